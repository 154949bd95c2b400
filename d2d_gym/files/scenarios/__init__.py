"""Scenario files, which are TOML."""
