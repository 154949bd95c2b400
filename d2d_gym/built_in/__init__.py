"""The built-in problems by their scenarios, and what can be done with them without an env."""
