"""The command line: one thin command to a file."""
