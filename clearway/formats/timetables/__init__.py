"""Timetables of other systems: GTFS feeds and planners' spreadsheets."""
