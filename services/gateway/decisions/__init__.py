"""What a dispatcher decides: checking it, weighing it, and putting it on the bus."""
