"""Proofs by generators, for gadgets that are Clifford apart from their faults.

In such a gadget a fault only flips signs and outcomes. Its *effect* is a vector over GF(2), and the
effects of several faults add up. So the runs need not be listed: a *family* keeps the few effects
of which all its runs are sums. A family may hold more than the true runs, but never fewer.

`sweep` finds the effects of Paulis, and `envelopes` those of leaks. `families` has the algebra.
`stretches` and `corrections` take a family through operations, `proof` takes it through the tree,
and `goal` judges it. `distance` uses the same effects for a circuit with observables.
"""
