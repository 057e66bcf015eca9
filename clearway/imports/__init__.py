"""Makes a scenario from other formats: a layout, stock, and a timetable or synthetic traffic."""
