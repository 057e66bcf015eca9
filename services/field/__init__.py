"""The built-in railway: an interlocking, drivers, and what goes wrong."""

from .service import FieldService

__all__ = ["FieldService"]
