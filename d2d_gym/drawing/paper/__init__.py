"""The paper's figures. Each has a function that measures a table and one that draws it."""
