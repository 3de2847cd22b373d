"""Says what a gadget does when it is wrong even without a fault."""
