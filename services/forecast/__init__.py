"""Predicts each train's times and blocking-time stairway."""

from .service import ForecastService

__all__ = ["ForecastService"]
