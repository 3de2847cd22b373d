"""The command line: thin commands, which leave the work to `runner/` and `analysis/`."""
