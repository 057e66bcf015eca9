"""What each train may do in a problem: the paths on offer, as a graph of operations."""
