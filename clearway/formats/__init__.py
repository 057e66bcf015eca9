"""File formats, by what they describe. Each reader raises InputError for a bad file.

To add a format, write a module in the package of its subject. A layout's reader gives a
`SourceLayout` and a timetable's a `SourceTimetable`; `clearway/imports/importer.py` tells a file's
format by its content, and calls the reader.
"""
