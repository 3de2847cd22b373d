"""Generated gadgets, on which the engines, the checker and the reference must agree."""
