"""What will happen: blocking times, each train's forecast, and the conflicts between them."""
