"""A slow and obvious simulator of the spec language. It shares no code with `ftverify`."""
