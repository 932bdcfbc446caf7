"""Alias sampling: from a uniform draw to the label of a term, and back."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from dfthc.circuit.counting.addresses import Addresses, index_bits
from dfthc.circuit.counting.dimensions import Sampler
from dfthc.circuit.counting.plan import Part, Plan, outer_word_bits
from dfthc.circuit.gates.builder import Builder
from dfthc.circuit.gates.lookups import Entry, erase_word, pack_block, select_word
from dfthc.circuit.gates.polynomials import (
    Bits,
    Products,
    Table,
    binary_digits,
    coefficients,
    correct_phases,
    drop_products,
    hold_products,
    load,
    summands,
)
from dfthc.circuit.gates.weights import WeightTables
from dfthc.circuit.tables import AliasTable


class Generator(NamedTuple):
    """The qubits of the outer label, and the one that is 1 if it is a square's."""

    label: list[int]
    is_square: int


class Term(NamedTuple):
    """The qubits of an inner label b and of its rank r, or else all the products of each."""

    label: list[int]
    rank: list[int]
    label_products: Products | None = None
    rank_products: Products | None = None


@contextmanager
def sampled_generator(builder: Builder, plan: Plan, weights: WeightTables) -> Iterator[Generator]:
    """Hold the outer label that the outer draw selects."""
    sizes = plan.dimensions
    index, number = _split_draw(builder.registers["outer"], sizes.outer)
    flags = np.stack([weights.outer.alt, np.arange(len(weights.outer.alt))], axis=-1) < sizes.rows
    table = Table(np.concatenate([_words(weights.outer), flags], axis=-1), index)
    builder.begin(Part.OUTER_LOOKUP)
    entry = Entry(builder, table, None, block=plan.outer_block, word_bits=outer_word_bits(sizes))
    *alias, alt_flag, own_flag = entry.word
    alt, keep = _split_draw(alias, sizes.outer)
    own, alt = [*index, own_flag], [*alt, alt_flag]
    with _choice(builder, Part.OUTER_CHOICE, own, alt, keep, number, lean=plan.layout.lean_outer) as (label, _):
        yield Generator(label[:-1], label[-1])
    builder.begin(Part.OUTER_ERASURE)
    entry.erase(plan.free_qubits[Part.OUTER_ERASURE])


class LookedUpTerms:
    """Inner sampling that looks up one entry of the inner table in each half of the step."""

    def __init__(self, builder: Builder, plan: Plan, weights: WeightTables, generator: Generator) -> None:
        sizes = plan.dimensions
        self._builder, self._plan = builder, plan
        self._index, self._number = _split_draw(builder.registers["inner"], sizes.inner)
        alt_negative = np.take_along_axis(weights.negative, weights.inner.alt, axis=-1)
        alt_negative[sizes.ranks * sizes.copies : -1] = np.arange(alt_negative.shape[-1]) & 1
        columns = [
            _words(weights.inner),
            binary_digits(weights.negative ^ alt_negative, 1),
            binary_digits(np.broadcast_to(_ranks(plan)[:, None], alt_negative.shape), index_bits(sizes.ranks)),
            binary_digits(alt_negative, 1),
        ]
        values = np.concatenate(columns, axis=-1)
        self._table = Table(values[:-1], self._index + generator.label, generator.is_square)
        self._otherwise = Table(values[-1], self._index) if sizes.one_body_halves == 2 else None

    @contextmanager
    def sampled(self) -> Iterator[Term]:
        """Hold the inner label that the inner draw selects, and apply the sign of its weight."""
        builder, plan, sizes = self._builder, self._plan, self._plan.dimensions
        builder.begin(Part.INNER_LOOKUP)
        widths = {"word_bits": sizes.inner.draw_bits + 1, "shared_bits": index_bits(sizes.ranks)}
        entry = Entry(builder, self._table, self._otherwise, block=plan.inner_block, **widths)
        *alias, signs_differ = entry.word
        alt, keep = _split_draw(alias, sizes.inner)
        lean = plan.layout.lean_inner
        with _choice(builder, Part.INNER_CHOICE, self._index, alt, keep, self._number, lean=lean) as (label, stays):
            builder.phase(stays, signs_differ)
            yield Term(label, entry.shared)
        builder.begin(Part.INNER_ERASURE)
        entry.erase(plan.free_qubits[Part.INNER_ERASURE])

    def release(self) -> None:
        """Nothing is held between the halves."""


class HeldTerms:
    """Inner sampling from a square's whole row of the inner table, which is loaded once for both halves."""

    def __init__(self, builder: Builder, plan: Plan, weights: WeightTables, generator: Generator) -> None:
        sizes = plan.dimensions
        self._builder, self._plan = builder, plan
        rank_products = np.arange(1, sizes.ranks)
        zero_squares = np.arange(sizes.ranks * sizes.copies, sizes.rows)
        columns = [
            pack_block(_words(weights.inner)),
            coefficients(weights.negative.astype(np.uint8), -1),
            _ranks(plan)[:, None] & rank_products == rank_products,
            np.arange(sizes.rows + 1)[:, None] == zero_squares,
        ]
        values = np.concatenate(columns, axis=-1)
        otherwise = Table(values[-1:], []) if sizes.one_body_halves == 2 else None
        self._tables = summands(Table(values[:-1], generator.label, generator.is_square), otherwise)
        builder.begin(Part.INNER_LOOKUP)
        registers = [builder.take_many(column.shape[-1]) for column in columns]
        self._block, self._signs, self._ranks, self._zero_flag = registers
        self._row = [qubit for register in registers for qubit in register]
        for table in self._tables:
            load(builder, table, self._row)

    @contextmanager
    def sampled(self) -> Iterator[Term]:
        """Hold the inner label that the inner draw selects, and apply the sign of its weight."""
        builder, sampler = self._builder, self._plan.dimensions.inner
        index, number = _split_draw(builder.registers["inner"], sampler)
        labels = Addresses((1 << sampler.index_bits,))
        builder.begin(Part.INNER_SELECTION)
        index_products, word = hold_products(builder, labels, index), builder.take_many(sampler.draw_bits)
        for source, target in zip(self._block, word, strict=False):
            builder.add("cx", source, target)
        select_word(builder, index_products, self._block, word)
        with _choice(builder, Part.INNER_CHOICE, index, *_split_draw(word, sampler), number, lean=False) as (label, _):
            builder.begin(Part.ANGLE_LOOKUP)
            label_products = hold_products(builder, labels, label)
            for product, sign in enumerate(self._signs):
                builder.phase(label_products[product], sign)
            for flag in self._zero_flag:
                builder.phase(flag, index[0])
            yield Term(label, [], label_products, dict(enumerate([None, *self._ranks])))
            builder.begin(Part.ANGLE_ERASURE)
            drop_products(builder, label_products)
        builder.begin(Part.INNER_ERASURE)
        erase_word(builder, index_products, self._block, word)
        drop_products(builder, index_products)

    def release(self) -> None:
        """Erase the row."""
        self._builder.begin(Part.INNER_ERASURE)
        bits = [self._builder.measure(qubit) for qubit in self._row]
        for table in self._tables:
            correct_phases(self._builder, table, table.phases(bits), self._plan.free_qubits[Part.INNER_ERASURE])


@contextmanager
def _choice(
    builder: Builder, part: Part, own: list[int], alt: list[int], keep: list[int], number: list[int], *, lean: bool
) -> Iterator[tuple[list[int], int]]:
    """Hold the label, which is `own` if `number` < `keep` and otherwise `alt`, and the qubit that says which."""

    def compare(bits: int) -> list[int]:
        carries: list[int] = []
        with builder.flipped(number):
            for bit in range(bits):
                carries.append(builder.compute_carry(keep[bit], number[bit], carries[-1] if bit else None))
        return carries

    def uncompare(carries: list[int]) -> None:
        with builder.flipped(number):
            for bit in reversed(range(len(carries))):
                builder.uncompute_carry(carries[bit], keep[bit], number[bit], carries[bit - 1] if bit else None)

    def add_difference(label: Sequence[int]) -> None:
        for difference, target in zip(own, label, strict=True):
            builder.add("ccx", stays, difference, target)

    builder.begin(part)
    *carries, stays = compare(len(keep))
    if lean:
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
        for own_bit, alt_bit, qubit in zip(own, alt, label, strict=True):
            outcome = builder.measure(qubit)
            for factors in ((alt_bit,), (stays, own_bit), (stays, alt_bit)):
                builder.phase(*factors, bit=outcome)
    uncompare([*carries, stays])


def _split_draw(qubits: list[int], sampler: Sampler) -> tuple[list[int], list[int]]:
    return qubits[: sampler.index_bits], qubits[sampler.index_bits :]


def _words(table: AliasTable) -> Bits:
    alt = binary_digits(table.alt, index_bits(table.alt.shape[-1]))
    return np.concatenate([alt, binary_digits(table.keep, table.keep_bits)], axis=-1)


def _ranks(plan: Plan) -> np.ndarray:
    """The rank of each row of the inner table; 0 for the zero square and the one-body row."""
    sizes = plan.dimensions
    ranks = np.arange(sizes.rows + 1) // sizes.copies
    return np.where(ranks < sizes.ranks, ranks, 0)
