"""Modes on one mesh: from static fields, from a guess, by search, along frequency, and in a reduced basis."""
