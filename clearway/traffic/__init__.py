"""The trains of an area: its timetable, their present state, and what disturbs or amends them."""
