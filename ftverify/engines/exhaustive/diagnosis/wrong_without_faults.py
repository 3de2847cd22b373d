"""Forwards to the new home of these names, until their last user has followed."""

from ftverify.engines.exhaustive.questions.wrong_without_faults import explained as explained
