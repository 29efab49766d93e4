"""A line as a passive, lumped circuit."""
