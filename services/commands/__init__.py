"""Adopts plans, and books their routes in order."""

from .service import CommandService

__all__ = ["CommandService"]
