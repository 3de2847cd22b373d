"""Forwards to the new home of this module."""

from ftverify.report.verdicts.text import *  # noqa: F403
