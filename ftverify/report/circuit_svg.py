"""Forwards to the new home of this module."""

from ftverify.report.pictures.circuit_svg import *  # noqa: F403
