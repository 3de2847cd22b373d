"""The steps of a circuit file are in `model/circuit.py`. This name is kept for the readers."""

from ftverify.model.circuit import *  # noqa: F403
