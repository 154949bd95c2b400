"""The commands of `d2d-gym`, and the modules that they share.

A command's module has `add_arguments(parser)` and `run(args)`. It imports `d2d_gym` only inside
`run`, so that `--help` does not wait for Numba.
"""
