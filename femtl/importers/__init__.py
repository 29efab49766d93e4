"""Anything that yields a `Section`. A new file format gets a folder here."""
