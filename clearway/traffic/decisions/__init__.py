"""What people change during the day, and the scenario that follows from it."""
