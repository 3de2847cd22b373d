"""Checks certificates, with semantics of its own."""
