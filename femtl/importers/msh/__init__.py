"""Sections on a gmsh mesh file."""
