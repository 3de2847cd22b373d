"""Forwards to the new home of this module."""

from ftverify.model.wording import *  # noqa: F403
from ftverify.report.verdicts.story import *  # noqa: F403
