"""The simulated railway as a real interlocking or describer shows it, and as it can be worked."""
