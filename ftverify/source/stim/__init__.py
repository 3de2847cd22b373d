"""Reads Stim files."""
