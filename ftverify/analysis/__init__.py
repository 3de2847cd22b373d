"""Further questions about a gadget."""
