"""What Stim and OpenQASM files have in common, once they have been read."""
