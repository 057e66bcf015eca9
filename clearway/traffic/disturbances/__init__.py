"""What goes wrong: closures, failures and random delays, and what they did to each train."""
