"""Clearway: real-time railway traffic management."""
