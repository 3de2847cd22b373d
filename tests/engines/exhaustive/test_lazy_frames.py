"""Lazy frames must hold just the runs that plain frames hold, whatever is done to them."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ftverify.algebra.gf2 import dot
from ftverify.engines.exhaustive.state import lazy_frames
from ftverify.engines.exhaustive.state.frames import Frames, Load
from ftverify.engines.exhaustive.state.lazy_frames import LazyFrames
from ftverify.engines.exhaustive.state.origin import Retired

vectors = st.integers(0, 2**9 - 1)
sites = st.lists(
    st.tuples(st.sampled_from([1, 1, 2]), st.sampled_from([1, 2, 6]) | vectors), max_size=4
)
moves = st.one_of(
    st.tuples(st.just("offer"), sites),
    st.tuples(st.just("offer"), sites),
    st.tuples(st.just("shear"), st.tuples(vectors, vectors)),
    st.tuples(st.sampled_from(["shift", "coin", "transform", "rejoin"]), vectors),
    st.tuples(st.just("tidy"), st.sampled_from([511, 510, 255])),
    st.tuples(st.just("keep"), st.lists(vectors, min_size=1, max_size=2)),
)


def moved(frames, move, value, budget):
    if move == "offer":
        frames.offer([(Load(n, n), delta, Retired(0)) for n, delta in value], budget)
    elif move == "shear":
        frames.shear(*value)
    elif move == "shift":
        frames.shift(value)
    elif move == "coin":
        frames.coins.append(value)
    elif move == "transform":
        frames.transform(lambda frame: frame ^ frame >> 1, value)
    elif move == "tidy":
        frames.tidy(value, 0, 9)
    elif move == "rejoin":
        other = frames.copy()
        other.shift(value)
        frames.absorb(other)
    else:
        for mask in value:
            frames.settle(mask)
        parts = frames.partition(lambda frame: all(dot(frame, mask) for mask in value), value)
        return parts[min(parts)]
    return frames


def runs(frames):
    list(frames)
    frames = Frames(frames.layers, frames.coins, every_origin=False)
    frames.tidy(511, 0, 9)
    return {(load, frame) for load, frame, _ in frames}


@settings(max_examples=400)
@given(st.integers(1, 3), st.lists(moves, min_size=6, max_size=20))
def test_lazy_and_plain_frames_agree(budget, script):
    plain = Frames({Load(): {0: None}}, [], every_origin=False)
    lazy = LazyFrames({Load(): {0: None}}, [], budget)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lazy_frames, "FEWEST_PARKED", 1)
        for move, value in script:
            plain, lazy = moved(plain, move, value, budget), moved(lazy, move, value, budget)
            assert lazy.smallest_size == plain.smallest_size
        assert runs(lazy) == runs(plain)
