"""Proofs and refutations that follow single runs, each with its exact state.

Each run is followed from its input to its ending, and none may fail on the way. Equal runs merge,
and at a *cut* the certificate may apply three rules that keep their number small:

- Reset a discarded atom early. The atom must not have leaked, and the next operation to reach it
  on this branch must be `reset` or `replace`.
- Fold outcomes: flip them together in every record that has the first, so that only parities
  remain. Every parity that the branch reads later must hold an even number of them, and two
  branches of a loop must not have decided them differently.
- Combine: drop a run whose state is an exact combination of runs that are kept (see `cuts`).

With `may_reject`, some run without an error or a fault must return. With `recovers`, a second pass
starts from a basis of all states of the input atoms, which spans all Paulis on the code.
"""
