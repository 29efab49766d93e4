"""The public functions that solve one section: each checks its input, runs, and builds the result."""
