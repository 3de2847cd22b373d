"""Forwards to the new home of this module."""

from ftverify.report.pictures.figures import *  # noqa: F403
