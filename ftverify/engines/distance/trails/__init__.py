"""Experiments in which a fault takes an atom out of the qubit levels, and so leaves a trail.

This covers the faults of the Rydberg gate `R` and of a spec's own gate, the kinds of loss, and the
loss and leakage instructions of Bloqade and Deltakit.

`timeline` takes the circuit apart, and `gate_terms` does the same to the operators of its gate.
`envelope` says what an absent atom can flip. `coarse`, `gate_hazards` and `hazards` list where a
trail can start, and from those `bounds` gets its lower bounds. The upper bounds come from
`witnesses`, which counts a run only once it has been simulated exactly.
"""
