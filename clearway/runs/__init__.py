"""Wires scenarios, services and buses together into runs."""
