"""Follows every run of a gadget through the tree of its protocol."""
