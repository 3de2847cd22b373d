"""Exact states of many atoms, written in a stabilizer basis, and the operators on them."""
