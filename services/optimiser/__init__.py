"""The optimiser service: replans the traffic by model predictive control."""

from .service import OptimiserService

__all__ = ["OptimiserService"]
