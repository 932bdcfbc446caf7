"""The Toffolis and qubits of each way to build each stage of a step.

Every figure here is that of the gates which `dfthc.circuit.gates` writes for the same layout.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from dfthc.circuit.counting.dimensions import Dimensions, Sampler
from dfthc.circuit.counting.layout import Keeps, Part
from dfthc.circuit.counting.products import count_leaves, index_bits, product_gates


class Register(NamedTuple):
    """Qubits that are live together."""

    name: str
    part: Part
    qubits: int
    temporary: bool = False


class Option(NamedTuple):
    """One way to build a stage.

    Attributes:
        qubits: the most that it adds to those that are live before it.
        split: that of its table.
        by_part: its Toffolis.
        held: the registers that it leaves for the stages within it.
    """

    toffolis: int
    qubits: int
    split: int
    part: Part
    by_part: tuple[tuple[Part, int], ...]
    held: tuple[Register, ...]


def _option(split: int, by_part: dict[Part, int], *, workspace: int, held: Sequence[Register] = ()) -> Option:
    qubits = max(workspace, sum(register.qubits for register in held))
    return Option(sum(by_part.values()), qubits, split, next(iter(by_part)), tuple(by_part.items()), tuple(held))


@lru_cache(maxsize=64)
def stage_options(sizes: Dimensions) -> dict[tuple[Keeps, Keeps], list[list[Option]]]:
    """For all that the samplers may keep, the options of each stage from the outside in, the cheapest first."""
    frame = [_frame(sizes)]
    outer = {keeps: _outer_stages(sizes, keeps) for keeps in Keeps}
    inner = {keeps: _inner_stages(sizes, keeps) for keeps in Keeps if keeps is not Keeps.LABEL}
    networks = {held: sorted(_networks(sizes, holds_labels=held)) for held in (False, True)}
    return {
        (first, second): [frame, *outer[first], *inner[second], networks[second is Keeps.PRODUCTS]]
        for first, second in product(outer, inner)
    }


def _frame(sizes: Dimensions) -> Option:
    """The registers of the whole step, and the two reflections with their spin swaps."""
    outer, inner = sizes.outer.draw_bits, sizes.inner.draw_bits
    held = (
        Register("system", Part.SPIN_SWAPS, 2 * sizes.orbitals),
        Register("phase gradient", Part.ROTATIONS, sizes.gradient_bits),
        Register("outer draw", Part.OUTER_CHOICE, outer),
        Register("inner draw", Part.INNER_CHOICE, inner),
        Register("spin", Part.SPIN_SWAPS, 1),
        Register("control", Part.WALK_REFLECTION, 1),
    )
    toffolis = {Part.WALK_REFLECTION: outer + inner, Part.INNER_REFLECTION: inner, Part.SPIN_SWAPS: 2 * sizes.orbitals}
    return _option(0, toffolis, workspace=sum(register.qubits for register in held) + outer + inner, held=held)


def _outer_stages(sizes: Dimensions, keeps: Keeps) -> list[list[Option]]:
    """An entry holds the alternative index, the keep value, and whether each of the two indices is a square's."""
    bits, word = sizes.outer.index_bits, sizes.outer.entry_bits + 2
    if keeps is Keeps.LABEL:
        label = Register("outer label", Part.OUTER_CHOICE, bits + 1)
        before, after = _outer_stages(sizes, Keeps.CARRIES)
        return [
            [_twice(option, label, held=[]) for option in before],
            [_twice(one, label, held=[label]) for one in after],
        ]
    choice, chosen, comparing = _choice(sizes.outer, bits + 1, keeps)
    erasures, lookups = [], []
    for split in range(bits + 1):
        leaves, selectors = product_gates(1 << bits - split), product_gates(1 << split)
        toffolis = {Part.OUTER_LOOKUP: leaves + selectors + (1 << split) // 2 * word, Part.OUTER_CHOICE: choice}
        held = [Register("outer entry", Part.OUTER_LOOKUP, word), Register("outer label", Part.OUTER_CHOICE, chosen)]
        if keeps is Keeps.PRODUCTS:
            held.append(Register("products of the outer index", Part.OUTER_LOOKUP, leaves + selectors))
        reading = leaves + max(split - 1, min(split, 1))
        lookups.append(_option(split, toffolis, workspace=word + max(reading, comparing), held=held))
        erasures.append(_option(split, {Part.OUTER_ERASURE: leaves + selectors}, workspace=leaves + max(split - 1, 0)))
    if keeps is Keeps.PRODUCTS:
        lookup = min(lookups)
        return [[_option(lookup.split, {Part.OUTER_ERASURE: 0}, workspace=0)], [lookup]]
    return [sorted(erasures), sorted(lookups)]


def _twice(option: Option, beside: Register, *, held: list[Register]) -> Option:
    toffolis = {part: 2 * count for part, count in option.by_part}
    return _option(option.split, toffolis, workspace=option.qubits + beside.qubits, held=held)


def _inner_stages(sizes: Dimensions, keeps: Keeps) -> list[list[Option]]:
    """The leaves are products of the row alone, so those that erase the first entry also read the second."""
    bits, row_bits, ranks = sizes.inner.index_bits, index_bits(sizes.rows + 1), sizes.ranks - 1
    choice, chosen, comparing = _choice(sizes.inner, bits, keeps)
    # Each redraw holds the products that test the index, and exchanges its bits there and back.
    testing = sizes.inner.redraw_tests
    choice += testing + 2 * sizes.inner.redraws * sizes.inner.redrawn_bits
    entry = testing + sizes.inner.entry_bits + ranks
    held = [Register("inner entry", Part.INNER_LOOKUP, entry), Register("inner label", Part.INNER_CHOICE, chosen)]
    if keeps is Keeps.PRODUCTS:
        leaves, selectors = row_bits + product_gates(sizes.rows + 1), product_gates(1 << bits)
        held.append(Register("products of the row and the inner index", Part.INNER_LOOKUP, leaves + selectors))
        reading = selectors + (1 << bits - 1) * sizes.inner.entry_bits
        toffolis = {Part.INNER_LOOKUP: leaves + 2 * reading, Part.INNER_CHOICE: 2 * choice}
        return [
            [_option(bits, {Part.INNER_ERASURE: 0}, workspace=0)],
            [_option(bits, toffolis, workspace=0, held=held)],
        ]
    erasures, lookups = [], []
    for row_split in range(row_bits + 1):
        split = bits + row_split
        leaves, selectors = row_bits + product_gates(count_leaves(sizes.rows + 1, row_split)), product_gates(1 << split)
        # The entry has one more bit here, for the sign.
        reading = selectors + (1 << split - 1) * (sizes.inner.entry_bits + 1) + ((1 << row_split) - 1) * ranks
        toffolis = {
            Part.INNER_LOOKUP: leaves + 2 * reading,
            Part.INNER_CHOICE: 2 * choice,
            Part.INNER_ERASURE: leaves + selectors,
        }
        workspace = entry + 1 + max(leaves + max(split - 1, 1), comparing)
        lookups.append(_option(split, toffolis, workspace=workspace, held=held))
        erasures.append(
            _option(split, {Part.INNER_ERASURE: leaves + selectors}, workspace=leaves + split - 1 + testing)
        )
    return [sorted(erasures), sorted(lookups)]


def _choice(sampler: Sampler, label_bits: int, keeps: Keeps) -> tuple[int, int, int]:
    """The Toffolis of comparing and choosing and of undoing both, the qubits that stay live, and the most that are."""
    once = sampler.keep_bits + label_bits
    return (2 * once - 1, 1, sampler.keep_bits) if keeps is Keeps.ENTRY else (once, once, once)


def _networks(sizes: Dimensions, *, holds_labels: bool) -> Iterator[Option]:
    """The leaves of the angles' table, the rotations and the Z between them, for both halves of the step."""
    rotations, digits = sizes.rotations, sizes.rotation_digits
    halves, labels = sizes.one_body_halves, sizes.highest_label + 1
    # The root has one more qubit, as its rotation is controlled.
    adder = max(_adder_qubits(sizes.gradient_bits), _adder_qubits(sizes.root_digits) + 1) if rotations else 0
    for split in range(sizes.inner.index_bits + 1):
        vectors = 1 << split
        squares = product_gates(labels if holds_labels else count_leaves(labels, split))
        squares += (sizes.ranks - 1) * (sizes.label_leaves(split) - 1)
        one_body = count_leaves(sizes.orbitals, split) - 1 + min(split, index_bits(sizes.orbitals)) + (halves == 2)
        identity = sizes.identity_factors(split) - 1
        turning = rotations * (vectors - 1) + sizes.masks(split) + digits + t_gates(sizes, split) // 4
        toffolis = {
            Part.ROTATIONS: turning + 2 * bool(rotations),
            Part.ANGLE_LOOKUP: 2 * squares + halves * one_body,
            Part.MAJORANA: 2 * identity + halves * (vectors - 1),
        }
        held = [Register("leaves of the angles", Part.ANGLE_LOOKUP, squares + one_body + max(identity, 1))]
        yield _option(split, toffolis, workspace=held[0].qubits + vectors - 1 + adder, held=held)


def t_gates(sizes: Dimensions, angle_split: int) -> int:
    """The T gates of a step. Where a leaf has several vectors, a Toffoli stands for two of each rotation's four."""
    return sizes.rotations * (2 if angle_split else 4)


def _adder_qubits(digits: int) -> int:
    """All the masked digits of an angle, and then its fine ones with their carries."""
    return max(digits + 2, 2 * digits)
