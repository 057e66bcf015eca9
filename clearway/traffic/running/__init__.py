"""The trains as they run: their present state, their calls, and the plan for them."""
