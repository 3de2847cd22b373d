"""Forwards to the new home of these names, until their last user has followed."""

from ftverify.engines.api import fault_free_run as fault_free_run
