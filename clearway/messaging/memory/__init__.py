"""The embedded runtime: all services in one process, with no broker."""
