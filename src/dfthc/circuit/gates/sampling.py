"""Alias sampling: from a uniform draw to the label of a term, and back."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import numpy as np

from dfthc.circuit.counting.dimensions import Sampler
from dfthc.circuit.counting.layout import Keeps, Part
from dfthc.circuit.counting.plan import Plan
from dfthc.circuit.counting.products import count_leaves, index_bits
from dfthc.circuit.gates.arithmetic import compute_carries, uncompute_carries
from dfthc.circuit.gates.builder import Builder
from dfthc.circuit.gates.lookups import apply_phases, by_leaf, read_entry
from dfthc.circuit.gates.polynomials import Bits, Leaves, Products, binary_digits, held_products, visit_products
from dfthc.circuit.gates.weights import WeightTables
from dfthc.circuit.tables import AliasTable


class Generator(NamedTuple):
    """The qubits of the outer label, and the one that is 1 if it is a square's."""

    label: list[int]
    is_square: int


class Term(NamedTuple):
    """The qubits of an inner label b, the products of its bits above the angles' split, and those of its rank r."""

    label: list[int]
    leaves: Products
    ranks: Products


@contextmanager
def sampled_generator(builder: Builder, plan: Plan, weights: WeightTables) -> Iterator[Generator]:
    """Hold the outer label that the outer draw selects."""
    if plan.layout.outer is not Keeps.LABEL:
        with _sampled_outer(builder, plan, weights) as label:
            yield Generator(label[:-1], label[-1])
        return
    copy = builder.take_many(plan.dimensions.outer.index_bits + 1)
    with _sampled_outer(builder, plan, weights) as label:
        for source, target in zip(label, copy, strict=True):
            builder.add("cx", source, target)
    yield Generator(copy[:-1], copy[-1])
    with _sampled_outer(builder, plan, weights) as label:
        for source, outcome in zip(label, builder.measure_all(copy), strict=True):
            builder.phase(source, bit=outcome)


@contextmanager
def _sampled_outer(builder: Builder, plan: Plan, weights: WeightTables) -> Iterator[list[int]]:
    """Hold the outer label, followed by its flag, with all that chose it."""
    sizes, layout = plan.dimensions, plan.layout
    index, number = _split_draw(builder.registers["outer"], sizes.outer)
    flags = np.stack([weights.outer.alt, np.arange(len(weights.outer.alt))], axis=-1) < sizes.rows
    table = np.concatenate([_words(weights.outer), flags.astype(np.uint8)], axis=-1)
    holds = layout.outer is Keeps.PRODUCTS

    def decode(split: int) -> tuple[Leaves, Iterable[int | None], Bits]:
        leaves = Leaves(stack.enter_context(held_products(builder, len(table) >> split, index[split:])))
        return leaves, _selectors(builder, index[:split], stack if holds else None), by_leaf(table, split)

    with ExitStack() as stack:
        builder.begin(Part.OUTER_LOOKUP)
        decoded = decode(layout.outer_split)
        entry = read_entry(builder, *decoded)
        if not holds:
            stack.close()
        *alias, alt_flag, own_flag = entry
        alt, keep = _split_draw(alias, sizes.outer)
        own, alt = [*index, own_flag], [*alt, alt_flag]
        with _choice(builder, Part.OUTER_CHOICE, own, alt, keep, number, layout.outer) as (label, _):
            yield label
        builder.begin(Part.OUTER_ERASURE)
        outcomes = builder.measure_all(entry)
        apply_phases(builder, *(decoded if holds else decode(layout.outer_erasure_split)), outcomes)


class Terms:
    """Inner sampling, from a table that has a row for each square and a last one for all one-body terms.

    Its columns are the entry of the alias table; then the products of the rank; and then a sign, which is applied as
    the entry is erased. Unless the row's products are kept, the entry also says if its two labels differ in sign.
    """

    def __init__(self, builder: Builder, plan: Plan, weights: WeightTables, generator: Generator) -> None:
        sizes = plan.dimensions
        self._builder, self._plan, self._generator = builder, plan, generator
        self._holds = plan.layout.inner is Keeps.PRODUCTS
        self._index, self._number = _split_draw(builder.registers["inner"], sizes.inner)
        self._negative = binary_digits(weights.negative, 1)
        ranks = np.arange(sizes.rows + 1)[:, None, None] // sizes.copies
        rank_products = np.arange(1, sizes.ranks)
        of_ranks = (ranks < sizes.ranks) & (ranks & rank_products == rank_products)
        if self._holds:
            sign = np.zeros_like(self._negative)
        else:
            sign = np.take_along_axis(self._negative, weights.inner.alt[..., None], axis=1)
        differs = [] if self._holds else [self._negative ^ sign]
        sign ^= binary_digits(weights.alternates, 1)
        columns = [_words(weights.inner), *differs, of_ranks.repeat(sign.shape[1], axis=1), sign]
        self._table = np.concatenate(np.concatenate(columns, axis=-1))
        self._row = ExitStack()
        self._leaves: Leaves | None = None
        if self._holds:
            builder.begin(Part.INNER_LOOKUP)
            self._hold_row(plan.layout.inner_split)

    @contextmanager
    def sampled(self, *, is_last: bool) -> Iterator[Term]:
        """Hold the inner label that the inner draw selects, and apply the sign of its weight."""
        builder, sizes, layout = self._builder, self._plan.dimensions, self._plan.layout
        with _redrawn(builder, sizes.inner), ExitStack() as stack:
            builder.begin(Part.INNER_LOOKUP)
            split = layout.inner_split
            leaves = self._hold_row(split)
            selectors = _selectors(builder, self._address[:split], stack if self._holds else None)
            shared = {"shared_columns": sizes.ranks - 1, "shared_over": 1 << sizes.inner.index_bits}
            entry = read_entry(builder, leaves, selectors, by_leaf(self._table[:, :-1], split), **shared)
            if not self._holds:
                self.release()
            alias, ranks = entry[: sizes.inner.entry_bits], entry[len(entry) - (sizes.ranks - 1) :]
            alt, keep = _split_draw(alias, sizes.inner)
            with _choice(builder, Part.INNER_CHOICE, self._index, alt, keep, self._number, layout.inner) as chosen:
                label, stays = chosen
                sign_outcomes = []
                if not self._holds:
                    builder.phase(stays, entry[len(alias)])
                    sign_outcomes.append(builder.measure(entry[len(alias)]))
                with self._label_leaves(label, leaves) as label_leaves:
                    yield Term(label, label_leaves, [None, *ranks])
            builder.begin(Part.INNER_ERASURE)
            outcomes: list[int | None] = [*builder.measure_all(alias + ranks), None]
            outcomes[len(alias) : len(alias)] = sign_outcomes
            if not self._holds:
                split = layout.inner_erasure_split if is_last else split
                leaves = self._hold_row(split)
                selectors = visit_products(builder, self._address[:split])
            apply_phases(builder, leaves, selectors, by_leaf(self._table, split), outcomes)
        if is_last and not self._holds:
            self.release()

    def release(self) -> None:
        """Free the products of the row, if they are held."""
        self._row.close()
        self._leaves = None

    def _hold_row(self, split: int) -> Leaves:
        """Form the table's address and its leaves, unless they are held. Every one-body term gets the last row."""
        if self._leaves is None:
            builder, last, stack = self._builder, self._plan.dimensions.rows, self._row
            label, is_square = self._generator
            masked = stack.enter_context(builder.products((is_square, bit) for bit in label[: index_bits(last + 1)]))
            row = [qubit for qubit in masked if qubit is not None]
            ones = [qubit for place, qubit in enumerate(row) if last >> place & 1]
            stack.enter_context(builder.flipped(ones))
            stack.enter_context(builder.xored((is_square, qubit) for qubit in ones))
            self._address = self._index + row
            count = count_leaves(len(self._table), split)
            self._leaves = Leaves(stack.enter_context(held_products(builder, count, self._address[split:])))
        return self._leaves

    @contextmanager
    def _label_leaves(self, label: list[int], row: Leaves) -> Iterator[Products]:
        """Where the row's products are kept, all those of the label are formed, as they give the sign for nothing."""
        builder, split = self._builder, self._plan.layout.angle_split
        count = self._plan.dimensions.highest_label + 1
        builder.begin(Part.ANGLE_LOOKUP)
        if self._holds:
            with held_products(builder, count, label) as products:
                apply_phases(builder, row, products, self._negative[:, :count], [None])
                yield products[:: 1 << split]
        else:
            with held_products(builder, count_leaves(count, split), label[split:]) as products:
                yield products


@contextmanager
def _redrawn(builder: Builder, sampler: Sampler) -> Iterator[None]:
    """While the inner index's highest bits are all 1, exchange them for the next of the draw's fresh bits."""
    draw, size = builder.registers["inner"], sampler.redrawn_bits
    high, *fresh = (draw[sampler.index_bits + size * (turn - 1) :][:size] for turn in range(sampler.redraws + 1))

    def exchange(control: int, others: list[int]) -> None:
        builder.begin(Part.INNER_CHOICE)
        for pair in zip(high, others, strict=True):
            builder.add("cswap", control, *pair)

    builder.begin(Part.INNER_CHOICE)
    with ExitStack() as stack:
        for others in fresh:
            too_high = stack.enter_context(builder.conjunction(high))
            exchange(too_high, others)
            stack.callback(exchange, too_high, others)
        yield


def _selectors(builder: Builder, bits: list[int], holder: ExitStack | None) -> Iterable[int | None]:
    """The products of `bits`: held until `holder` closes, or else formed for one visit."""
    if holder is None:
        return visit_products(builder, bits)
    return holder.enter_context(held_products(builder, 1 << len(bits), bits))


@contextmanager
def _choice(
    builder: Builder, part: Part, own: list[int], alt: list[int], keep: list[int], number: list[int], keeps: Keeps
) -> Iterator[tuple[list[int], int]]:
    """Hold the label, which is `own` if `number` < `keep` and otherwise `alt`, and the qubit that says which."""

    def compare(bits: int) -> list[int]:
        with builder.flipped(number):
            return compute_carries(builder, keep[:bits], number[:bits])

    def uncompare(carries: list[int]) -> None:
        with builder.flipped(number):
            uncompute_carries(builder, carries, keep, number)

    def add_difference(label: Sequence[int]) -> None:
        for difference, target in zip(own, label, strict=True):
            builder.add("ccx", stays, difference, target)

    builder.begin(part)
    *carries, stays = compare(len(keep))
    if keeps is Keeps.ENTRY:
        uncompare(carries)
        with builder.xored(zip(alt, own, strict=True)):
            add_difference(alt)
            yield alt, stays
            builder.begin(part)
            add_difference(alt)
        carries = compare(len(keep) - 1)
    else:
        label = builder.take_many(len(own))
        for source, target in zip(alt, label, strict=True):
            builder.add("cx", source, target)
        with builder.xored(zip(alt, own, strict=True)):
            add_difference(label)
        yield label, stays
        builder.begin(part)
        for own_bit, alt_bit, outcome in zip(own, alt, builder.measure_all(label), strict=True):
            for factors in ((alt_bit,), (stays, own_bit), (stays, alt_bit)):
                builder.phase(*factors, bit=outcome)
    uncompare([*carries, stays])


def _split_draw(qubits: list[int], sampler: Sampler) -> tuple[list[int], list[int]]:
    return qubits[: sampler.index_bits], qubits[-sampler.keep_bits :]


def _words(table: AliasTable) -> Bits:
    alt = binary_digits(table.alt, index_bits(table.alt.shape[-1]))
    return np.concatenate([alt, binary_digits(table.keep, table.keep_bits)], axis=-1)
