"""Everything that makes a protocol: specs, Stim files and OpenQASM files."""
