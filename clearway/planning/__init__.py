"""Dispatching and timetabling: states traffic as scheduling problems, and reads plans back."""
