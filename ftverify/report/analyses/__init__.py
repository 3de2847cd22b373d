"""The answers of the other commands, as text and as JSON."""
