"""Solvers that work on the cell's own plans."""
