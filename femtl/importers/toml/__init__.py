"""The section file."""
