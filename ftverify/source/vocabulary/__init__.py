"""The names that a spec may use: codes, species, gates, fault kinds, gadgets and operations."""
