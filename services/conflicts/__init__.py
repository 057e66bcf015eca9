"""Finds the conflicts in each forecast."""

from .service import ConflictService

__all__ = ["ConflictService"]
