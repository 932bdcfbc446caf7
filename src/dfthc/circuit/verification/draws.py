"""The draws on which a sampler is run."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dfthc.arrays import FloatArray, IntArray
from dfthc.circuit.counting.dimensions import Sampler

MOST_EXHAUSTIVE_DRAWS = 1 << 23
_LANES_PER_RUN = 1 << 19


class Draws(NamedTuple):
    """Draws for one run, each with the row of the table that it is for, and the probability that it stands for."""

    rows: IntArray
    values: IntArray
    probabilities: FloatArray


def is_exhaustive(sampler: Sampler, rows: int) -> bool:
    """Whether `draws` gives every draw."""
    return rows << sampler.draw_bits <= MOST_EXHAUSTIVE_DRAWS


def draws(sampler: Sampler, keep: IntArray, rng: np.random.Generator) -> Iterator[Draws]:
    """Draws that reach every entry of `keep`, (rows, 2^k), in runs of a size that suits the memory.

    Where all draws are too many, each entry gets the number that equals its keep value, and one random number for
    each bit at which a number can first differ from it. The comparator must treat all numbers of such a class alike.
    """
    exhaustive, keep = is_exhaustive(sampler, len(keep)), keep[:, _redrawn_indices(sampler)]
    each = 1 << sampler.keep_bits if exhaustive else sampler.keep_bits + 1
    for start in range(0, keep.size * each, _LANES_PER_RUN):
        entries, numbers = np.divmod(np.arange(start, min(start + _LANES_PER_RUN, keep.size * each)), each)
        counts = np.ones_like(numbers)
        if not exhaustive:
            differing = (1 << numbers) >> 1
            counts = np.maximum(differing, 1)
            numbers = keep.ravel()[entries] ^ differing ^ rng.integers(counts)
        rows, indices = np.divmod(entries, keep.shape[1])
        yield Draws(rows, indices + numbers * keep.shape[1], counts / 2.0**sampler.draw_bits)


def _redrawn_indices(sampler: Sampler) -> IntArray:
    """The entry that each index with its fresh bits should reach."""
    low_bits, ones = sampler.index_bits - sampler.redrawn_bits, (1 << sampler.redrawn_bits) - 1
    high, low = np.divmod(np.arange(1 << sampler.draw_bits - sampler.keep_bits), 1 << low_bits)
    for _ in range(sampler.redraws):
        high = np.where(high & ones == ones, high >> sampler.redrawn_bits, high)
    return low | (high & ones) << low_bits
