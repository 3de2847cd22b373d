"""Compares what a run leaves behind with the ideal output."""
