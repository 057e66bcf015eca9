"""The regulator service: speed advice that meets the plan's goals on the least energy.

It asks for a new plan when a goal cannot be met.
"""

from .service import RegulatorService

__all__ = ["RegulatorService"]
