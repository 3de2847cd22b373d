"""The distance of a circuit whose two-qubit gates are Rydberg gates."""
