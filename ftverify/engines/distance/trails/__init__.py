"""Experiments in which a fault takes an atom out of the qubit levels, and so leaves a trail.

This covers the kinds of loss, the loss and leakage instructions of Bloqade and Deltakit, and the
faults of a spec's own gate. `hazards` lists where they can strike, and `envelope` what each can
flip. From those, `bounds` gets its lower bounds. Its witnesses count only once they are simulated.
"""
