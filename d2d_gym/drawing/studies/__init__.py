"""A study as tables, a page and figures."""
