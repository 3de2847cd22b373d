"""Works out once all that faults can do to a few atoms during a few operations."""
