"""A CP-SAT model with lazy constraints, for the problems that search and proof leave open."""
