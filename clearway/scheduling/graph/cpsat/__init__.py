"""The problem as a CP-SAT model, with lazy constraints."""
