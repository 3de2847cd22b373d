"""Exact quantum states, and the Pauli frames by which many runs share one state."""
