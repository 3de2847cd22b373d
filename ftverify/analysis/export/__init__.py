"""Writes a gadget as a Stim circuit."""
