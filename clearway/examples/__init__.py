"""The bundled scenarios: folders, and modules that generate one."""
