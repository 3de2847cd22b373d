"""The fault distance of a circuit with detectors and observables.

`sweep` finds what each fault flips, and `search/` finds the fewest faults that flip an observable
and no detector. `trails/` bounds what leaked and lost atoms can flip, and
`non_clifford/` takes T gates. The tests compare the search with brute force and replay its
witnesses in Stim. They compare small circuits with the reference simulator, the exhaustive engine,
clifft's sampler, and the vendors' samplers where the extra `vendors` is installed.
"""
