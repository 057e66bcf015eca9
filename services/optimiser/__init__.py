"""The model predictive controller."""

from .service import OptimiserService

__all__ = ["OptimiserService"]
