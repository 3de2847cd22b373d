"""Regenerates the tables of docs/paper.md. It is not part of the installed package."""
