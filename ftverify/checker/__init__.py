"""Checks a certificate against a protocol, with semantics of its own. See docs/certificates.md.

The interpreter is trusted to order the gates of a parallel layer, and to tell which passes of a
loop, and which branches, go on alike. `tests/checker/forgery.py` attacks each of the other steps.
"""
