"""The probability that a gadget fails under independent stochastic faults, and a bound on it."""
