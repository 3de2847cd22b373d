"""The fault distance of a circuit with detectors and observables."""
