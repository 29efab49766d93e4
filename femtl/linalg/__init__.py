"""Matrices only: factorisations, Krylov iterations and small dense pencils."""
