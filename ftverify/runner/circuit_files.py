"""Forwards to the new home of this module."""

from ftverify.runner.verdicts.circuit_files import *  # noqa: F403
