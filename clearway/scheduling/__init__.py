"""Train scheduling: one problem for all dispatching, its plans, the verifier, and two engines."""
