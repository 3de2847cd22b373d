"""Plain frozen data: codes, levels, operations, fault kinds, protocols and verdicts."""
