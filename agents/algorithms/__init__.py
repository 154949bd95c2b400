"""The learning algorithms. Importing any of them imports torch."""
