"""Checks a certificate against a protocol, and shares no physics with the engines.

Read `verify.py` first, and then the packages in this order. Each uses only those before it.

- `states/` holds exact states of many atoms, and operators on them.
- `physics/` says what each operation, fault and input error does to an atom's levels.
- `runs/` checks a refutation, or a proof that follows every run.
- `generators/` checks proofs for Clifford gadgets with too many runs to list, and distances.

A *run* is one way through the gadget. Its *record* is an integer whose bit i is outcome i. What it
has *spent* is r + s, the weight of its input errors and faults, which may not exceed t. Its
*allowance* is w, the weight of the error that each output block may carry. Calls of `meter` only
count work and memory, and can do nothing but refuse.

The interpreter is trusted to order the gates of a parallel layer, and to tell which passes of a
loop, and which branches, go on alike. `tests/checker/forgery.py` attacks each of the other steps.
"""
