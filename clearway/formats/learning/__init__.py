"""The files of learning: histories, and the model."""
