"""An interpreter for the part of Python in which specs are written."""
