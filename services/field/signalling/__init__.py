"""The simulated signalling: the interlocking, train detection, and a watch on safety."""
