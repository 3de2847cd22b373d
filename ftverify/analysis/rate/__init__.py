"""Bounds the probability that a gadget fails under independent stochastic faults."""
