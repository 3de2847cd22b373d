"""Forwards to the new home of these names, until their last user has followed."""

from ftverify.engines.exhaustive.lemmas.operators import ONE as ONE
from ftverify.engines.exhaustive.lemmas.operators import ZERO as ZERO
