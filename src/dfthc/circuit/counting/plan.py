"""The choices that trade qubits for Toffolis, and the count of the circuit that they give.

Every figure here is that of the gates which `dfthc.circuit.gates.step` writes for the same plan.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from enum import StrEnum
from itertools import product
from typing import NamedTuple

from dfthc.circuit.counting.addresses import Addresses, cheapest_erasure, index_bits
from dfthc.circuit.counting.dimensions import Dimensions, Sampler, angle_qubits, rotation_toffolis, rotation_workspace
from dfthc.errors import DfthcError


class Part(StrEnum):
    """The parts of a step, among which all its gates are shared out."""

    HADAMARDS = "Hadamard gates"
    OUTER_LOOKUP = "outer look-up"
    OUTER_CHOICE = "outer comparison and choice"
    OUTER_ERASURE = "outer erasure"
    INNER_LOOKUP = "inner look-up"
    INNER_SELECTION = "inner selection"
    INNER_CHOICE = "inner comparison and choice"
    INNER_ERASURE = "inner erasure"
    ANGLE_LOOKUP = "angle look-up"
    ANGLE_ERASURE = "angle erasure"
    ROTATIONS = "Givens rotations"
    MAJORANA = "Majorana operator"
    SPIN_SWAPS = "spin swaps"
    INNER_REFLECTION = "inner reflection"
    WALK_REFLECTION = "walk reflection"


class Layout(NamedTuple):
    """What the circuit keeps in qubits, so as not to compute it again.

    Attributes:
        holds_row: whether a square's whole inner table is loaded once and serves both halves of the step.
        lean_outer, lean_inner: whether that sampler drops its comparator's carries and chooses its term in place.
    """

    holds_row: bool
    lean_outer: bool = False
    lean_inner: bool = False


_ROOMY = (Layout(holds_row=True), Layout(holds_row=False))
_LEAN = tuple(Layout(False, *leans) for leans in product((False, True), repeat=2) if any(leans))


class Plan(NamedTuple):
    """One circuit for given dimensions, with its cost.

    Attributes:
        outer_block, inner_block: a look-up loads 2^block neighbouring entries at once, and then selects one.
        batches: how many angles are loaded together, batch by batch.
        toffolis_by_part: the Toffolis that each part takes in a whole step.
        peak: the registers that are live when the most qubits are, with the part that each belongs to.
        free_qubits: for each part that erases a table, the qubits that it may use.
    """

    dimensions: Dimensions
    layout: Layout
    outer_block: int
    inner_block: int
    batches: tuple[int, ...]
    toffolis_by_part: dict[Part, int]
    peak: tuple["Register", ...]
    free_qubits: dict[Part, float]

    @property
    def toffolis(self) -> int:
        """The Toffolis of a step, with four T gates counted as one."""
        return sum(self.toffolis_by_part.values())

    @property
    def qubits(self) -> int:
        """The most qubits that are live at once."""
        return _total(self.peak)


class Register(NamedTuple):
    """Qubits that are live together."""

    name: str
    part: Part
    qubits: int
    temporary: bool = False


def plan_step(dimensions: Dimensions, max_qubits: int | None = None) -> Plan:
    """The plan with fewest Toffolis among those that need at most `max_qubits` qubits."""
    plan = _cheapest(dimensions, math.inf if max_qubits is None else max_qubits)
    if plan is None:
        least = min(_plan(dimensions, layout, 0).qubits for layout in _ROOMY + _LEAN)
        raise DfthcError(
            f"No circuit of this shape and these widths fits in {max_qubits} logical qubits: it needs {least} or more."
        )
    return plan


def plan_front(dimensions: Dimensions) -> list[Plan]:
    """The plans that no other beats in both qubits and Toffolis, from the fewest Toffolis to the fewest qubits."""
    plans = [plan_step(dimensions)]
    while smaller := _cheapest(dimensions, plans[-1].qubits - 1):
        if smaller.toffolis <= plans[-1].toffolis:
            plans.pop()
        plans.append(smaller)
    return plans


def outer_word_bits(dimensions: Dimensions) -> int:
    """An outer entry: the alternative index, the keep value, and whether each of the two indices is a square's."""
    return dimensions.outer.draw_bits + 2


def batch_qubits(node_bits: tuple[int, ...], batches: tuple[int, ...]) -> int:
    """The width of the angle register. Only the first batch, which is also the last to be undone, holds signs."""
    widths, start = [], 0
    for count in batches:
        widths.append(sum(map(angle_qubits, node_bits[start : start + count])) + (0 if start else count))
        start += count
    return max(widths)


def _cheapest(dimensions: Dimensions, limit: float) -> Plan | None:
    plans = (_plan(dimensions, layout, limit) for layout in (_ROOMY if limit == math.inf else _ROOMY + _LEAN))
    fitting = (plan for plan in plans if plan.qubits <= limit)
    return min(fitting, key=lambda plan: (plan.toffolis, plan.qubits), default=None)


def _plan(dimensions: Dimensions, layout: Layout, limit: float) -> Plan:
    """Each stage takes its cheapest form that fits beside what is already live, or else its smallest."""
    return _Planner(dimensions, layout, limit).plan()


class _Option(NamedTuple):
    toffolis: int
    qubits: int
    block: int


class _Planner:
    """Walks through a step, keeping a list of the live registers."""

    def __init__(self, dimensions: Dimensions, layout: Layout, limit: float) -> None:
        self.dimensions, self.layout, self.limit = dimensions, layout, limit
        self.toffolis = dict.fromkeys(Part, 0)
        self.free_qubits: dict[Part, float] = {}
        self.live: list[Register] = []
        self.live_qubits = self.peak_qubits = 0
        self.peak: tuple[Register, ...] = ()

    def plan(self) -> Plan:
        sizes = self.dimensions
        outer, inner = sizes.outer, sizes.inner
        self.hold("system", Part.SPIN_SWAPS, 2 * sizes.orbitals)
        self.hold("phase gradient", Part.ROTATIONS, sizes.gradient_bits)
        self.hold("outer draw", Part.OUTER_CHOICE, outer.draw_bits)
        self.hold("inner draw", Part.INNER_CHOICE, inner.draw_bits)
        self.hold("spin", Part.SPIN_SWAPS, 1)
        self.hold("control", Part.WALK_REFLECTION, 1)
        self.spend(Part.SPIN_SWAPS, 3 * sizes.orbitals)
        reflected = outer.draw_bits + inner.draw_bits
        self.spend(Part.WALK_REFLECTION, reflected, workspace=reflected)
        outer_block = self.outer_sampler()
        if self.layout.holds_row:
            self.held_row()
        self.spend(Part.INNER_REFLECTION, inner.draw_bits, workspace=inner.draw_bits)
        inner_block = self.held_entry() if self.layout.holds_row else self.looked_up_entry()
        self.choice(Part.INNER_CHOICE, inner, inner.index_bits, lean=self.layout.lean_inner, calls=2)
        batches = self.rotations()
        return Plan(sizes, self.layout, outer_block, inner_block, batches, self.toffolis, self.peak, self.free_qubits)

    def outer_sampler(self) -> int:
        outer, word = self.dimensions.outer, outer_word_bits(self.dimensions)
        table = Addresses((1 << outer.index_bits,))
        self.erase(Part.OUTER_ERASURE, [table])
        lookup = self.pick(_lookups([table], outer.index_bits, word))
        self.spend(Part.OUTER_LOOKUP, lookup.toffolis, workspace=lookup.qubits)
        self.hold("outer entry", Part.OUTER_LOOKUP, word)
        self.choice(Part.OUTER_CHOICE, outer, outer.index_bits + 1, lean=self.layout.lean_outer, calls=1)
        return lookup.block

    def held_row(self) -> None:
        sizes = self.dimensions
        table = Addresses((sizes.rows,), controlled=True)
        self.erase(Part.INNER_ERASURE, [table])
        entries = (sizes.inner.draw_bits + 1) << sizes.inner.index_bits
        self.hold("inner row", Part.INNER_LOOKUP, entries + sizes.ranks - 1 + (sizes.outer.wasted_draws > 0))
        self.spend(Part.INNER_LOOKUP, table.toffolis, workspace=table.depth)

    def held_entry(self) -> int:
        inner = self.dimensions.inner
        products = Addresses((1 << inner.index_bits,)).toffolis
        self.hold("products of the inner index", Part.INNER_SELECTION, products)
        self.hold("inner entry", Part.INNER_SELECTION, inner.draw_bits)
        self.spend(Part.INNER_SELECTION, 2 * (products + _selection(inner.index_bits, inner.draw_bits)))
        return inner.index_bits

    def looked_up_entry(self) -> int:
        sizes = self.dimensions
        word, buckets = sizes.inner.draw_bits + 1, 1 << sizes.inner.index_bits
        tables = [Addresses((buckets, sizes.rows), controlled=True)]
        if sizes.one_body_halves == 2:
            tables.append(Addresses((buckets,)))
        self.erase(Part.INNER_ERASURE, tables, calls=2)
        self.hold("rank", Part.INNER_LOOKUP, index_bits(sizes.ranks))
        lookup = self.pick(_lookups(tables, sizes.inner.index_bits, word))
        self.spend(Part.INNER_LOOKUP, 2 * lookup.toffolis, workspace=lookup.qubits)
        self.hold("inner entry", Part.INNER_LOOKUP, word)
        return lookup.block

    def choice(self, part: Part, sampler: Sampler, label_bits: int, *, lean: bool, calls: int) -> None:
        once = sampler.keep_bits + label_bits
        if lean:
            self.spend(part, calls * (2 * once - 1), workspace=sampler.keep_bits)
        else:
            self.spend(part, calls * once)
        self.hold(part.value, part, 1 if lean else once)

    def rotations(self) -> tuple[int, ...]:
        sizes = self.dimensions
        squares, one_body, halves = sizes.square_angles, sizes.one_body_angles, sizes.one_body_halves
        if self.layout.holds_row:
            products = Addresses((1 << sizes.inner.index_bits,)).toffolis
            self.hold("products of b", Part.ANGLE_LOOKUP, products)
            self.spend(Part.ANGLE_LOOKUP, 2 * products)
            load = (sizes.ranks - 1) * (sizes.bases - 1)
            depth, identity = min(load, 1), 0
        else:
            load, depth, identity = squares.toffolis, squares.depth, sizes.bases.bit_count() - 1
        if halves == 2:
            self.hold("one-body flag", Part.ANGLE_LOOKUP, 1)
            self.spend(Part.ANGLE_LOOKUP, 2)
        if not self.layout.holds_row:
            self.erase(Part.ANGLE_ERASURE, [squares], calls=2)
        self.erase(Part.ANGLE_ERASURE, [one_body], calls=halves)

        workspace = max(depth, one_body.depth, identity, rotation_workspace(max(sizes.node_bits, default=0)))
        batches = _batches(sizes.node_bits, self.limit - self.live_qubits - workspace)
        self.hold("angles", Part.ANGLE_LOOKUP, batch_qubits(sizes.node_bits, batches))
        self.spend(Part.ANGLE_LOOKUP, (2 * len(batches) - 1) * (2 * load + halves * one_body.toffolis))
        self.spend(Part.MAJORANA, 2 * identity)
        self.spend(Part.ROTATIONS, 4 * sum(map(rotation_toffolis, sizes.node_bits)), workspace=workspace)
        return batches

    def erase(self, part: Part, tables: list[Addresses], calls: int = 1) -> None:
        free = self.free_qubits[part] = self.limit - self.live_qubits
        for table in tables:
            erasure = cheapest_erasure(table, free)
            self.spend(part, calls * erasure.toffolis, workspace=erasure.qubits)

    def pick(self, options: Iterable[_Option]) -> _Option:
        ranked = sorted(options)
        fitting = next((option for option in ranked if option.qubits <= self.limit - self.live_qubits), None)
        return fitting or min(ranked, key=lambda option: option.qubits)

    def hold(self, name: str, part: Part, qubits: int) -> None:
        self.live.append(Register(name, part, qubits))
        self.live_qubits += qubits
        self.spend(part, 0)

    def spend(self, part: Part, toffolis: int, workspace: int = 0) -> None:
        self.toffolis[part] += toffolis
        if self.live_qubits + workspace > self.peak_qubits:
            self.peak_qubits = self.live_qubits + workspace
            self.peak = (*self.live, Register(f"workspace of the {part}", part, workspace, temporary=True))


def _lookups(tables: list[Addresses], most_block: int, word: int) -> Iterator[_Option]:
    """The ways to load 2^block words by the high bits of the address, and to select one by the low bits."""
    for block in range(most_block + 1):
        highs = [table.split(block)[1] for table in tables]
        products = Addresses((1 << block,)).toffolis
        toffolis = sum(high.toffolis for high in highs) + products + _selection(block, word)
        yield _Option(toffolis, (word << block) + max(products, *(high.depth for high in highs)), block)


def _selection(block: int, word: int) -> int:
    """Selecting among 2^block loaded words takes one Toffoli for each bit of each pair of them."""
    return (1 << block) // 2 * word


def _batches(node_bits: tuple[int, ...], capacity: float) -> tuple[int, ...]:
    """The fewest batches that fit in `capacity` qubits, made as even as they can be."""
    everything = batch_qubits(node_bits, (len(node_bits),))
    if everything <= capacity or len(node_bits) < 2:
        return (len(node_bits),)
    least = max(angle_qubits(node_bits[0]) + 1, angle_qubits(max(node_bits)))
    capacities = range(least, max(int(capacity), least) + 1)
    count = len(_fill(node_bits, capacities[-1]))
    smallest = bisect_left(capacities, True, key=lambda qubits: len(_fill(node_bits, qubits)) <= count)
    return _fill(node_bits, capacities[smallest])


def _fill(node_bits: tuple[int, ...], capacity: int) -> tuple[int, ...]:
    counts, used = [0], 0
    for qubits in map(angle_qubits, node_bits):
        used += qubits + (len(counts) == 1)
        if used > capacity:
            counts.append(0)
            used = qubits
        counts[-1] += 1
    return tuple(counts)


def _total(registers: Iterable[Register]) -> int:
    return sum(register.qubits for register in registers)
