"""The commands service: adopts plans, and sets their routes in the planned order."""

from .service import CommandService

__all__ = ["CommandService"]
