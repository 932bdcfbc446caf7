"""Look-ups that load a block of neighbouring words and then select one of them.

A word within a block is the polynomial Σ φ_m A_m in the products φ_m of the address's low bits. For an even m,
(φ_m + A_m+1)(φ_m+1 + A_m) = φ_m A_m + φ_m+1 A_m+1 + φ_m+1 + A_m A_m+1. So one Toffoli adds two terms, provided that
the last product, which is known in advance, is folded into A_0.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dfthc.circuit.counting.addresses import Addresses
from dfthc.circuit.gates.builder import Builder
from dfthc.circuit.gates.polynomials import (
    Bits,
    Products,
    Table,
    coefficients,
    correct_phases,
    drop_products,
    hold_products,
    load,
    summands,
)


def pack_block(words: Bits) -> Bits:
    """Words (..., 2^block, width) → the A_m side by side, (..., 2^block · width)."""
    packed = coefficients(words, -2)
    packed[..., 0, :] ^= np.bitwise_xor.reduce(packed[..., 2::2, :] & packed[..., 3::2, :], axis=-2)
    return packed.reshape(*words.shape[:-2], -1)


def select_word(builder: Builder, products: Products, block: Sequence[int], word: Sequence[int]) -> None:
    """Turn `word` from A_0 into the selected word. `block` holds all the A_m."""
    held = {product: qubit for product, qubit in products.items() if qubit is not None}
    for column, target in enumerate(word):
        terms = block[column :: len(word)]
        if len(terms) > 1:
            builder.add("ccx", held[1], terms[1], target)
        for even in range(2, len(terms), 2):
            with builder.xored([(held[even], terms[even + 1]), (held[even + 1], terms[even])]):
                builder.add("ccx", terms[even], terms[even + 1], target)
            builder.add("cx", held[even + 1], target)


def erase_word(builder: Builder, products: Products, block: Sequence[int], word: Sequence[int]) -> None:
    """Free a word that was selected into qubits of its own, for no Toffoli."""
    for column, qubit in enumerate(word):
        terms, bit = block[column :: len(word)], builder.measure(qubit)
        for product, term in enumerate(terms):
            builder.phase(products[product], term, bit=bit)
        for even in range(2, len(terms), 2):
            builder.phase(terms[even], terms[even + 1], bit=bit)


class Entry:
    """One entry of a table, loaded into new qubits. The other words of its block are measured at once.

    The table's columns are the word; then `shared_bits` that do not depend on the least significant part of the
    address; and then any that give a phase of −1. `otherwise` is the table that holds where the control is 0.
    """

    def __init__(
        self,
        builder: Builder,
        table: Table,
        otherwise: Table | None,
        *,
        block: int,
        word_bits: int,
        shared_bits: int = 0,
    ) -> None:
        def blocked(whole: Table) -> Table:
            blocks = whole.values.reshape(*whole.values.shape[:-2], -1, 1 << block, whole.values.shape[-1])
            shared = blocks[..., 0, word_bits : word_bits + shared_bits]
            values = np.concatenate([pack_block(blocks[..., :word_bits]), shared], axis=-1)
            return replace(whole, values=values, qubits=whole.qubits[block:])

        self._builder, self._block = builder, block
        self._tables = summands(table, otherwise)
        self._blocked = summands(blocked(table), otherwise and blocked(otherwise))
        loaded, self.shared = builder.take_many(word_bits << block), builder.take_many(shared_bits)
        self.word = loaded[:word_bits]
        for summand in self._blocked:
            load(builder, summand, loaded + self.shared)
        products = hold_products(builder, Addresses((1 << block,)), table.qubits)
        select_word(builder, products, loaded, self.word)
        drop_products(builder, products)
        self._discarded = [builder.measure(qubit) for qubit in loaded[word_bits:]]

    def erase(self, free_qubits: float) -> None:
        """Measure the entry, and correct the phases of all that was measured."""
        bits = [self._builder.measure(qubit) for qubit in self.word + self.shared]
        discarded = slice(len(self.word), len(self.word) + len(self._discarded))
        for whole, blocked in zip(self._tables, self._blocked, strict=True):
            phases = whole.phases([*bits, None])
            for product, outcomes in (
                replace(blocked, values=blocked.values[..., discarded]).phases(self._discarded).items()
            ):
                phases[product << self._block] += outcomes
            correct_phases(self._builder, whole, phases, free_qubits)
