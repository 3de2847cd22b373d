"""Forwards to the new home of these names, until their last user has followed."""

from ftverify.engines.exhaustive.search.noise import Plan as Plan
