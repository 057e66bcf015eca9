"""The railway as pure data and arithmetic: no I/O, SI units throughout."""
