"""Forwards to the new home of these helpers."""

from tests.source.circuit_files import CAT, protocol_of, stim_circuit  # noqa: F401
