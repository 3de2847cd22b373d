"""Runs the engines on gadgets, in worker processes and within time limits."""
