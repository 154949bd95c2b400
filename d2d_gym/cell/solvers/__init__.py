"""Compiled solvers that are particular to the cell, and work on one of its blocks at a time."""
