"""Tests of the Stim and OpenQASM readers and of the Stim writer."""
