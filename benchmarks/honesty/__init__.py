"""Whether the reported error covers the true one, on seeded random sections."""
