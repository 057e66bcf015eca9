"""What is booked: the trains and their services, the days on which they run, and their paths."""
