"""Read a table without loading it, and correct the phases that measuring an entry leaves.

A bit of the table is Σ φ_m A_m. Here the *selectors* φ_m are the products of the address's low bits, and each A_m is a
parity of the leaves. For an even m, (φ_m + A_m+1)(φ_m+1 + A_m) = φ_m A_m + φ_m+1 A_m+1 + φ_m+1 + A_m A_m+1. The last
product is a function of the leaf, and so is one more parity. One Toffoli therefore adds two terms.
"""

from collections.abc import Iterable, Sequence
from itertools import zip_longest

import numpy as np

from dfthc.circuit.gates.builder import Builder
from dfthc.circuit.gates.polynomials import Bits, Leaves, coefficients


def by_leaf(values: Bits, split: int) -> Bits:
    """(entries, columns) → (leaves, 2^split, columns), with zeros after the last entry."""
    padded = np.pad(values, [(0, -len(values) % (1 << split)), (0, 0)])
    return padded.reshape(len(padded) >> split, 1 << split, values.shape[-1])


def read_entry(
    builder: Builder,
    leaves: Leaves,
    selectors: Iterable[int | None],
    values: Bits,
    *,
    shared_columns: int = 0,
    shared_over: int = 1,
) -> list[int]:
    """New qubits that hold an entry. If the selectors have a control, the entry is zero where that is 0.

    Args:
        builder: takes the gates.
        leaves: those of the address's high bits.
        selectors: the products of its low bits.
        values: the table, as `by_leaf` gives it.
        shared_columns: how many of the last columns are the same for each run of `shared_over` entries.
        shared_over: an even power of two, if any column is shared.
    """
    entry, terms = builder.take_many(values.shape[-1]), coefficients(values, 1)
    parities, known = leaves.expand(terms), np.zeros_like(values[:, 0])
    in_turn = iter(selectors)
    for pair, (even, odd) in enumerate(zip_longest(in_turn, in_turn)):
        product = 2 * pair
        needs_all = product and not product % shared_over
        targets = entry if needs_all else entry[: len(entry) - shared_columns]
        if even is not None and odd is not None:
            _multiply(builder, leaves, {even: parities[:, product + 1], odd: parities[:, product]}, targets)
            for target in targets:
                builder.add("cx", odd, target)
            known ^= terms[:, product] & terms[:, product + 1]
            continue
        if even is None:
            known ^= terms[:, product]
        for selector, term in ((even, product), (odd, product + 1)):
            if selector is not None:
                with builder.scratch() as scratch:
                    _multiply(builder, leaves, {selector: np.zeros_like(known), scratch: parities[:, term]}, targets)
    for members, target in zip(leaves.expand(known).T, entry, strict=True):
        leaves.add_parity(builder, members, target)
    return entry


def apply_phases(
    builder: Builder, leaves: Leaves, selectors: Iterable[int | None], values: Bits, outcomes: Sequence[int | None]
) -> None:
    """The phase (−1)^bit of each column whose outcome is 1, or is None. It takes only Z and CZ gates."""
    parities = leaves.expand(coefficients(values, 1))
    for product, selector in enumerate(selectors):
        for column, leaf in np.argwhere(parities[:, product].T).tolist():
            builder.phase(selector, leaves.qubits[leaf], bit=outcomes[column])


def _multiply(builder: Builder, leaves: Leaves, factors: dict[int, Bits], targets: Sequence[int]) -> None:
    """Add to each target the product of two qubits, while each is changed by that target's column of parities."""
    changes = {}
    for qubit, parities in factors.items():
        padded = np.pad(parities[:, : len(targets)], [(0, 0), (1, 1)])
        changes[qubit] = padded[:, 1:] ^ padded[:, :-1]
    for column, target in enumerate([*targets, None]):
        for qubit, change in changes.items():
            leaves.add_parity(builder, change[:, column], qubit)
        if target is not None:
            builder.cnot_layers += 1
            builder.add("ccx", *factors, target)
