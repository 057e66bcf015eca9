"""The heuristic: large neighbourhood search with simulated annealing, on an order of events."""
