"""The two files that the checker reads: a certificate, and a stored protocol."""
