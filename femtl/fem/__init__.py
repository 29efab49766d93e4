"""Finite elements with no physics: shape functions, unknowns, the gauge, assembly and static condensation."""
