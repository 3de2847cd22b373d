"""The probability that a gadget fails, with every run weighed by its amplitudes."""
