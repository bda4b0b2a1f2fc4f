"""The fleet file: its schema, its loader and the bundled examples."""

from config.errors import InputError
from config.fleet import Fleet
from config.loading import load_fleet

__all__ = ["Fleet", "InputError", "load_fleet"]
