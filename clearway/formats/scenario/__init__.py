"""Whole scenarios: Clearway's own folder and network files, and TS2 simulations."""
