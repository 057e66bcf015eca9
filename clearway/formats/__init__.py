"""One module for each file format. Readers give a Scenario, or raise InputError."""
