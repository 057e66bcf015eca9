"""SUMO moves the trains and looks for collisions. The interlocking and the reports stay ours."""

from .motion_model import SumoMotion

__all__ = ["SumoMotion"]
