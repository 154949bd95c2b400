"""The release's number. Its one source is pyproject.toml."""

from importlib.metadata import version

VERSION = version("d2d-gym")
