"""SUMO moves the trains and looks for collisions. The interlocking and the reports stay ours."""

from .railway import SumoRailway

__all__ = ["SumoRailway"]
