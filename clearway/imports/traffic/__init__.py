"""Puts traffic on an imported layout: a source's timetable, or a synthetic one."""
