"""Dispatching problems and their solutions: DISPLIB, and the SBB challenge."""
