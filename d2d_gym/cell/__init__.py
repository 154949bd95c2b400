"""The paper's cell, with one pair or with many."""
