"""The exact method: a CP-SAT model with lazy constraints, which gives bounds and proofs."""
