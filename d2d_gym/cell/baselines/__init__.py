"""Solvers put together as policies."""
