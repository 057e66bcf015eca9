"""A plan's changes as decisions that a dispatcher can weigh and take one at a time."""
