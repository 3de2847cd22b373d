"""Remembers the runs that have started a pass of a loop, so that none is followed twice.

A run is dropped if an earlier one was in the same state at an equal head, with no greater load: it
has the same future, fewer faults ahead and no less allowance.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field

from ftverify.algebra.gf2 import Echelon
from ftverify.engines.exhaustive.lemmas.stages import Pass
from ftverify.engines.exhaustive.state.bundle import Bundle
from ftverify.engines.exhaustive.state.frames import Layer, Load
from ftverify.engines.exhaustive.state.merging import rewrite, state_key
from ftverify.model.protocol import Path


@dataclass
class Entry:
    """A bundle as it started a pass."""

    path: Path
    stage: int
    cut: Pass
    bundle: Bundle


@dataclass
class _Runs:
    gauges: Echelon
    loads: dict[int, list[Load]] = field(default_factory=dict)

    def covers(self, load: Load, frame: int) -> bool:
        earlier = self.loads.get(self.gauges.reduce(frame), ())
        return any(one.size <= load.size and one.allowance <= load.allowance for one in earlier)


def _label(cut: Pass) -> Hashable:
    return cut.head.loop, cut.head.state, cut.step - cut.head.step


class Passes:
    def __init__(self) -> None:
        self._hosts: dict[Hashable, Bundle] = {}
        self._runs: dict[Hashable, list[_Runs]] = {}
        self._entries: dict[Hashable, list[Entry]] = {}
        self._closed: dict[Hashable, None] = {}

    @property
    def repeating(self) -> list[Entry]:
        """Those at the heads where a run was dropped. An endless run meets them for ever."""
        return [entry for label in self._closed for entry in self._entries[label]]

    def new_runs(self, path: Path, stage: int, cut: Pass, bundle: Bundle) -> list[Bundle]:
        """Uses up the bundle, and returns what is left of it."""
        label, live = _label(cut), cut.head.live
        bundle.tidy(live, tracing=False)
        runs = list(bundle.frames)
        if bundle.term_count == 1:
            stabilizers = bundle.tableau.stabilizers()
            key = (label, *bundle.sectors, stabilizers)
            if key not in self._hosts:
                self._hosts[key] = bundle.fork(bundle.frames.after_one_of([], 0))
            rewrite(bundle, self._hosts[key], stabilizers)
            bundle.tidy(live, tracing=False)
            runs = list(bundle.frames)
        known = self._runs.setdefault((label, state_key(bundle)), [])
        wider = [each for each in known if not any(map(each.gauges.reduce, bundle.frames.gauges))]
        own = _Runs(Echelon(bundle.frames.gauges))
        layers: dict[Load, Layer] = {}
        for load, frame, origin in runs:
            if any(each.covers(load, frame) for each in wider):
                self._closed[label] = None
            else:
                layers.setdefault(load, {})[frame] = origin
                own.loads.setdefault(own.gauges.reduce(frame), []).append(load)
        if not layers:
            return []
        known.append(own)
        bundle.frames.layers = layers
        kept = Entry(path, stage, cut, bundle.fork(bundle.frames.copy()))
        self._entries.setdefault(label, []).append(kept)
        return [bundle]
