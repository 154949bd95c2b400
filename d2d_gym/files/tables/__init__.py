"""CSV tables, as people and spreadsheets write them."""
