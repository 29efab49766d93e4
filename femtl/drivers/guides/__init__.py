"""Modes that are searched for, rather than grown from static fields."""
