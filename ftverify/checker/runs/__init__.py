"""Proofs and refutations that follow single runs, each with its exact state.

A proof follows every run from its input to its ending, and none may fail on the way. Equal runs
merge. At a *cut*, the certificate may apply three rules that keep the number of runs small:

- Reset a discarded atom early. This empties only its qubit levels, and the next operation to reach
  the atom on this branch must be `reset` or `replace`.
- Fold outcomes: flip them together in every record that has the first, so that only parities
  remain. Every parity that the branch reads later must hold an even number of them, and two
  branches of a loop must not have decided them differently.
- Combine: drop a run whose state is an exact combination of runs that are kept.

`Walk` takes runs through the tree. `GuidedWalk` adds the cuts, `LoopWalk` closes loops, and `Proof`
adds the inputs and the test at the end. `Replay` follows the one run of a refutation.
"""
