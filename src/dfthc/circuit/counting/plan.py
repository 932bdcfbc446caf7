"""The choices that trade qubits for Toffolis, and the count of the circuit that they give.

Every figure here is that of the gates which `dfthc.circuit.gates.step` writes for the same plan. A table's address is
split in two: the products of its high bits, the *leaves*, are held in qubits, and its low bits select within a leaf.
"""

import math
from collections.abc import Iterator, Sequence
from enum import Enum, StrEnum, auto
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from dfthc.circuit.counting.dimensions import Dimensions, Sampler, fine_digits
from dfthc.circuit.counting.products import count_leaves, index_bits, product_gates
from dfthc.errors import DfthcError


class Part(StrEnum):
    """The parts of a step, among which all its gates are shared out."""

    HADAMARDS = "Hadamard gates"
    OUTER_LOOKUP = "outer look-up"
    OUTER_CHOICE = "outer comparison and choice"
    OUTER_ERASURE = "outer erasure"
    INNER_LOOKUP = "inner look-up"
    INNER_CHOICE = "inner comparison and choice"
    INNER_ERASURE = "inner erasure"
    ANGLE_LOOKUP = "angle look-up"
    ROTATIONS = "Givens rotations"
    MAJORANA = "Majorana operator"
    SPIN_SWAPS = "spin swaps"
    INNER_REFLECTION = "inner reflection"
    WALK_REFLECTION = "walk reflection"


class Keeps(Enum):
    """What a sampler keeps in qubits while its label is in use, so as not to compute it again."""

    PRODUCTS = auto()
    """The products of its table's address, beside all that `CARRIES` keeps."""
    CARRIES = auto()
    """Its comparator's carries and a copy of the label, beside the entry."""
    ENTRY = auto()
    """The table's entry alone, in which the label is chosen in place."""
    LABEL = auto()
    """The label alone, which is sampled a second time to erase it. Only the outer sampler does this."""


class Layout(NamedTuple):
    """All the choices. A split is the number of low bits of an address that select within a leaf.

    Attributes:
        outer, inner: what each sampler keeps.
        outer_split, inner_split: for reading the two alias tables.
        outer_erasure_split, inner_erasure_split: for erasing them for the last time.
        angle_split: a leaf of the angles' table stands for 2^`angle_split` vectors.
    """

    outer: Keeps
    inner: Keeps
    outer_split: int
    outer_erasure_split: int
    inner_split: int
    inner_erasure_split: int
    angle_split: int


class Register(NamedTuple):
    """Qubits that are live together."""

    name: str
    part: Part
    qubits: int
    temporary: bool = False


class Plan(NamedTuple):
    """One circuit for given dimensions, with its cost.

    Attributes:
        toffolis_by_part: the Toffolis that each part takes in a whole step, with four T gates counted as one.
        peak: the registers that are live when the most qubits are, with the part that each belongs to.
    """

    dimensions: Dimensions
    layout: Layout
    toffolis_by_part: dict[Part, int]
    peak: tuple[Register, ...]

    @property
    def toffolis(self) -> int:
        """The Toffolis of a step."""
        return sum(self.toffolis_by_part.values())

    @property
    def t_gates(self) -> int:
        """The T gates that are counted among the Toffolis."""
        return _t_gates(self.dimensions, self.layout.angle_split)

    @property
    def qubits(self) -> int:
        """The most qubits that are live at once."""
        return sum(register.qubits for register in self.peak)


def plan_step(dimensions: Dimensions, max_qubits: int | None = None) -> Plan:
    """The plan with fewest Toffolis among those that need at most `max_qubits` qubits."""
    plan = _cheapest(dimensions, math.inf if max_qubits is None else max_qubits)
    if plan is None:
        raise DfthcError(
            f"No circuit of this shape and these widths fits in {max_qubits} logical qubits: "
            f"it needs {plan_front(dimensions)[-1].qubits} or more."
        )
    return plan


def plan_front(dimensions: Dimensions) -> list[Plan]:
    """The plans that no other beats in both qubits and Toffolis, from the fewest Toffolis to the fewest qubits."""
    plans = [plan_step(dimensions)]
    while smaller := _cheapest(dimensions, plans[-1].qubits - 1):
        plans.append(smaller)
    return plans


class _Option(NamedTuple):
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


def _option(split: int, by_part: dict[Part, int], *, workspace: int, held: Sequence[Register] = ()) -> _Option:
    qubits = max(workspace, sum(register.qubits for register in held))
    return _Option(sum(by_part.values()), qubits, split, next(iter(by_part)), tuple(by_part.items()), tuple(held))


def _cheapest(sizes: Dimensions, limit: float) -> Plan | None:
    """Each stage takes its cheapest form that fits beside what the stages around it hold."""
    best = None
    for keeps, stages in _stages(sizes).items():
        live, peak, toffolis, chosen = 0, 0, 0, []
        for options in stages:
            option = next((option for option in options if live + option.qubits <= limit), None)
            if option is None:
                break
            chosen.append((live + option.qubits, option))
            peak, toffolis = max(peak, live + option.qubits), toffolis + option.toffolis
            live += sum(register.qubits for register in option.held)
        else:
            if best is None or (toffolis, peak) < best[0]:
                best = (toffolis, peak), keeps, chosen
    return None if best is None else _plan(sizes, *best[1:])


def _plan(sizes: Dimensions, keeps: tuple[Keeps, Keeps], chosen: list[tuple[int, _Option]]) -> Plan:
    options = [option for _, option in chosen]
    toffolis = dict.fromkeys(Part, 0)
    for option in options:
        for part, count in option.by_part:
            toffolis[part] += count
    widest = max(range(len(chosen)), key=lambda stage: chosen[stage][0])
    peak = [register for option in options[: widest + 1] for register in option.held]
    part, workspace = options[widest].part, chosen[widest][0] - sum(register.qubits for register in peak)
    peak.append(Register(f"workspace of the {part}", part, workspace, temporary=True))
    _, outer_erasure, outer, inner_erasure, inner, angles = (option.split for option in options)
    return Plan(sizes, Layout(*keeps, outer, outer_erasure, inner, inner_erasure, angles), toffolis, tuple(peak))


@lru_cache(maxsize=64)
def _stages(sizes: Dimensions) -> dict[tuple[Keeps, Keeps], list[list[_Option]]]:
    """For all that the samplers may keep, the options of each stage from the outside in, the cheapest first."""
    frame = [_frame(sizes)]
    outer = {keeps: _outer_stages(sizes, keeps) for keeps in Keeps}
    inner = {keeps: _inner_stages(sizes, keeps) for keeps in Keeps if keeps is not Keeps.LABEL}
    networks = {held: sorted(_networks(sizes, holds_labels=held)) for held in (False, True)}
    return {
        (first, second): [frame, *outer[first], *inner[second], networks[second is Keeps.PRODUCTS]]
        for first, second in product(outer, inner)
    }


def _frame(sizes: Dimensions) -> _Option:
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


def _outer_stages(sizes: Dimensions, keeps: Keeps) -> list[list[_Option]]:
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


def _twice(option: _Option, beside: Register, *, held: list[Register]) -> _Option:
    toffolis = {part: 2 * count for part, count in option.by_part}
    return _option(option.split, toffolis, workspace=option.qubits + beside.qubits, held=held)


def _inner_stages(sizes: Dimensions, keeps: Keeps) -> list[list[_Option]]:
    """The leaves are products of the row alone, so those that erase the first entry also read the second."""
    bits, row_bits, ranks = sizes.inner.index_bits, index_bits(sizes.rows + 1), sizes.ranks - 1
    choice, chosen, comparing = _choice(sizes.inner, bits, keeps)
    # Each redraw holds the products that test the index, and exchanges its bits there and back.
    testing = sizes.inner.redraws * (sizes.inner.redrawn_bits - 1)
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


def _networks(sizes: Dimensions, *, holds_labels: bool) -> Iterator[_Option]:
    """The leaves of the angles' table, the rotations and the Z between them, for both halves of the step."""
    digits = [fine_digits(width) for width in sizes.node_bits[:-1]]
    rotations, all_digits = _count_rotations(sizes), 4 * sum(digits) + 2 * sizes.root_digits
    halves, labels = sizes.one_body_halves, sizes.highest_label + 1
    for split in range(sizes.inner.index_bits + 1):
        vectors = 1 << split
        squares = product_gates(labels if holds_labels else count_leaves(labels, split))
        squares += (sizes.ranks - 1) * (sizes.label_leaves(split) - 1)
        one_body = count_leaves(sizes.orbitals, split) - 1 + min(split, index_bits(sizes.orbitals)) + (halves == 2)
        identity = (sizes.bases % vectors).bit_count() - (sizes.bases < vectors)
        signs = product_gates(vectors, controlled=halves == 2)
        # Each digit is masked by the orbitals' parity, and the same Toffoli selects between two vectors.
        masks = (all_digits + 2 * rotations) * vectors // 2 if split else all_digits + rotations
        turning = rotations * (vectors - 1) + masks + all_digits + _t_gates(sizes, split) // 4
        adders = [_adder_qubits(sizes.root_digits) + 1, *map(_adder_qubits, sorted(digits)[-1:])] if rotations else []
        toffolis = {
            Part.ROTATIONS: turning + 2 * bool(rotations),
            Part.ANGLE_LOOKUP: 2 * squares + halves * one_body,
            Part.MAJORANA: 2 * identity + halves * signs,
        }
        held = [Register("leaves of the angles", Part.ANGLE_LOOKUP, squares + one_body + max(identity, 1))]
        workspace = max([signs, *(vectors - 1 + qubits for qubits in adders)])
        yield _option(split, toffolis, workspace=held[0].qubits + workspace, held=held)


def _count_rotations(sizes: Dimensions) -> int:
    """Each half turns every node there and back, but the root only once."""
    return max(4 * len(sizes.node_bits) - 2, 0)


def _t_gates(sizes: Dimensions, angle_split: int) -> int:
    return _count_rotations(sizes) * (2 if angle_split else 4)


def _adder_qubits(digits: int) -> int:
    """All the masked digits of an angle, and then its fine ones with their carries."""
    return max(digits + 2, 2 * digits)
