"""Checks a certificate against a protocol, with semantics of its own. See docs/certificates.md."""
