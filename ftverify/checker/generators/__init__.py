"""Proofs by generators, for gadgets that are Clifford apart from their faults.

There a fault only flips signs and outcomes, and its *effect*, a vector over GF(2), adds to that of
any other. So the runs need not be listed: `families.py` keeps the few effects that all are sums of.

A branch on parities that are not all 0 may move a generator that raises one into each anchor (see
`proof`). At any other condition, the checker shows that no run can swing a majority, or else moves
the generators that the condition reads into the anchors.
"""
