"""The public Python API. Every other module is internal. See docs/solving.md."""

from clearway.api.solving import Progress, Solved, Verified, solve, verify
from clearway.errors import InputError

__all__ = ["InputError", "Progress", "Solved", "Verified", "solve", "verify"]
