"""Turn the rows of a study into tables, a page and figures."""
