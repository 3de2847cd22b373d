"""Finds the lookup table that makes a gadget fault-tolerant, or shows that there is none."""
