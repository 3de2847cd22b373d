"""Experiments with T gates, under Pauli faults and wrong results."""
