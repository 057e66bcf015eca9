"""Meets each goal on the least energy, or says that it cannot be met."""

from .service import RegulatorService

__all__ = ["RegulatorService"]
