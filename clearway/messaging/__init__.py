"""Topics, the service contract, and the two runtimes that carry events between services."""
