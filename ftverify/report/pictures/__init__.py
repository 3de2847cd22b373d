"""Circuits, layouts and plots."""
