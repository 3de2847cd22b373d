"""Proofs by generators, for gadgets that are Clifford apart from their faults.

There a fault only flips signs and outcomes, and its *effect*, a vector over GF(2), adds to that of
any other. So the runs need not be listed: `families.py` keeps the few effects that all are sums of.
"""
