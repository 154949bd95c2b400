"""What SciPy leaves undone for MAT files: checking version 5, and reading HDF5."""
