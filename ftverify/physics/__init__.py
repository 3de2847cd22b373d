"""Atomic physics behind the fault model: branching ratios, rates, pumping and transport."""
