"""Forwards to the new home of this module."""

from ftverify.runner.inputs.discovery import *  # noqa: F403
