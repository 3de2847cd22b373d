"""Proofs and refutations that follow single runs, each with its exact state."""
