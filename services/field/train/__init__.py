"""One simulated train: its driver, its motion, and the advice in its cab."""
