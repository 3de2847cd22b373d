"""The questions of `engines/api.py` other than the verdict, one to a file."""
