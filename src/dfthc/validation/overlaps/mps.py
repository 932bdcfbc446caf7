"""A matrix product state (MPS) without spin adaptation, and the cheaper states that can be cut from it."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dfthc.arrays import FloatArray, IntArray

Sector = tuple[int, int]
"""The electrons, and twice the S_z, of the orbitals to the left of a bond."""

_VACUUM: Sector = (0, 0)
_NEGLIGIBLE_WEIGHT = 1e-14


class Block(NamedTuple):
    """The part of an orbital's tensor between two sectors, whose difference is the orbital's occupation."""

    left: Sector
    right: Sector
    matrix: FloatArray


@dataclass(frozen=True, eq=False)
class Mps:
    """A normalized, right-canonical MPS: for each orbital of the chain, the blocks of its tensor."""

    sites: tuple[tuple[Block, ...], ...]

    @classmethod
    def from_arrays(cls, labels: IntArray, values: FloatArray) -> "Mps":
        """From any gauge. A label is a block's site, two sectors, rows and columns; its values follow in order."""
        sites: list[list[Block]] = [[] for _ in range(labels[:, 0].max() + 1)]
        matrices = np.split(values, np.cumsum(labels[:, 5] * labels[:, 6])[:-1])
        for (site, *sectors, rows, columns), matrix in zip(labels.tolist(), matrices, strict=True):
            if matrix.size:
                sites[site].append(Block(tuple(sectors[:2]), tuple(sectors[2:]), matrix.reshape(rows, columns)))
        return cls(_right_canonical(sites))

    def cut(self, bond_dimension: int) -> tuple[float, tuple[int, ...]]:
        """Keep that many Schmidt states at each bond in turn.

        Returns:
            The squared overlap of the cut state, once normalized, with this one, and the states kept at each bond.
            The cuts are nested projections, so that overlap is the weight that survives them.
        """
        carried, sizes = {_VACUUM: np.ones((1, 1))}, []
        for blocks in self.sites:
            factors = {
                sector: np.linalg.svd(rows, full_matrices=False)[1:]
                for sector, rows in _extended(carried, blocks).items()
            }
            kept = _heaviest({sector: values**2 for sector, (values, _) in factors.items()}, bond_dimension)
            carried = {sector: (factors[sector][0][:, None] * factors[sector][1])[at] for sector, at in kept.items()}
            sizes.append(sum(map(len, kept.values())))
        return min(sum(float(np.sum(rows**2)) for rows in carried.values()), 1.0), tuple(sizes[:-1])

    def determinant_weights(self, beam: int) -> FloatArray:
        """The squared coefficients of up to `beam` heavy determinants, largest first.

        At each orbital the search keeps the `beam` likeliest occupations of the orbitals so far. The weights
        are exact, and a determinant is missed only if it weighs less than 1 / `beam`.
        """
        carried = {_VACUUM: np.ones((1, 1))}
        for blocks in self.sites:
            extended = _extended(carried, blocks)
            kept = _heaviest({sector: np.sum(rows**2, axis=1) for sector, rows in extended.items()}, beam)
            carried = {sector: extended[sector][at] for sector, at in kept.items()}
        return np.sort(np.concatenate([np.sum(rows**2, axis=1) for rows in carried.values()]))[::-1]


def _extended(carried: dict[Sector, FloatArray], blocks: tuple[Block, ...]) -> dict[Sector, FloatArray]:
    """Each carried row, followed by each occupation of the next orbital."""
    rows = defaultdict(list)
    for left, right, matrix in blocks:
        if left in carried:
            rows[right].append(carried[left] @ matrix)
    return {sector: np.vstack(parts) for sector, parts in rows.items()}


def _heaviest(weights: dict[Sector, FloatArray], count: int) -> dict[Sector, IntArray]:
    """The positions in each sector of the `count` largest weights of all sectors."""
    joined = np.concatenate(list(weights.values()))
    chosen = np.zeros(len(joined), dtype=bool)
    chosen[np.argsort(-joined, kind="stable")[:count]] = True
    chosen &= joined > _NEGLIGIBLE_WEIGHT * joined.max()
    masks = np.split(chosen, np.cumsum([len(part) for part in weights.values()])[:-1])
    return {sector: np.flatnonzero(mask) for sector, mask in zip(weights, masks, strict=True) if mask.any()}


def _right_canonical(sites: list[list[Block]]) -> tuple[tuple[Block, ...], ...]:
    """By an LQ decomposition of each tensor from the last to the first. The norm is what remains, and is dropped."""
    carried = {block.right: np.ones((1, 1)) for block in sites[-1]}
    canonical = []
    for blocks in reversed(sites):
        by_left = defaultdict(list)
        for left, right, matrix in blocks:
            if right in carried:
                by_left[left].append((right, matrix @ carried[right]))
        carried, tensor = {}, []
        for left, parts in by_left.items():
            isometry, triangle = np.linalg.qr(np.hstack([matrix for _, matrix in parts]).T)
            carried[left] = triangle.T
            pieces = np.split(isometry, np.cumsum([matrix.shape[1] for _, matrix in parts])[:-1])
            tensor += [Block(left, right, piece.T) for (right, _), piece in zip(parts, pieces, strict=True)]
        canonical.append(tuple(tensor))
    return tuple(reversed(canonical))
