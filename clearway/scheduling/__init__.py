"""One problem for all kinds of dispatching, its plans, the verifier, and the engines."""
