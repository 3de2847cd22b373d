"""Proves whole programs, from the proofs of an instruction set's gadgets.

docs/soundness.md has the theorem. `fit` checks its premises, `rewriting` and `schedule` turn a
logical circuit into calls of the gadgets, and `resources` and `writing` report the result.
"""
