"""Makes a scenario of other people's files: a layout, stock, and a timetable or synthetic
traffic."""
