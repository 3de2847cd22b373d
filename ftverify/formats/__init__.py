"""Stim and OpenQASM files, to and from protocols."""
