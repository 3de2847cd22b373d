"""The second opinion, by z3. It shares no propagation code with the exhaustive engine.

For each size from 0 to t, `walk` follows the branches that runs of that size can reach, and asks
at each end whether a run can fail there. Faults are Boolean variables under a bound on their
weight. For Clifford gates under Pauli faults the encoding is exact. Anything else gives a sum of
terms, which holds more than the real runs, so `unsat` is still a proof (see `frames`):

- An `R` without a fault changes no level. With at most one control its sign is exact, blockade
  included. With more controls, any product of Z's may appear.
- After a gate that is skipped or is not Clifford, a term may remember whether a control was in
  ZERO or in ONE. So a row of skipped gates leaves one hook, and not an error for each gate.
- A fault in a pulse never excites two atoms that are in range of each other.
- An atom that returns to the qubit levels may have any Z.
"""
