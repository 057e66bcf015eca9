"""Why trains were late: knock-on delay traced to its roots, and what a report makes of that."""
