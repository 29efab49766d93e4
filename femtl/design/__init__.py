"""`study` and `tune`: many solves of one section with parameters."""
