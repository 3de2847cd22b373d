"""The second opinion, by z3."""
