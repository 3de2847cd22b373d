"""Runs a gadget's function and records the tree of its runs, with its layers and loops."""
