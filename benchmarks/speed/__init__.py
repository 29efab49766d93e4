"""femtl's time and memory. Each family has a `run(report)`."""
