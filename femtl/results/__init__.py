"""What the public functions return, and its tables."""
