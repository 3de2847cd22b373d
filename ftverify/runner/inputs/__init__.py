"""From the paths and options of a command to the gadgets that they name."""
