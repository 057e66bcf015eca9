"""Automatic route setting by rules, with no search: the optimiser's rival, and its fallback."""

from .policy import ByRules

__all__ = ["ByRules"]
