"""Forwards to the new home of these names, until their last user has followed."""

from ftverify.engines.exhaustive.lemmas.lemma import Histories as Histories
