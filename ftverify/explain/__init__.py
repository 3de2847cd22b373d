"""One run, step by step: its levels, and how it differs from the same run without faults."""
