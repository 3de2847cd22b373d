"""Fault-tolerance proofs for neutral-atom gadgets, Rydberg leakage included."""

__version__ = "0.1.0"
