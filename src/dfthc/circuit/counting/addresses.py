"""What it costs to read and to erase a table, given the range of its addresses.

Each output bit of a table is a polynomial, modulo 2, in the bits of the address. A product of address bits is named
by the address that has just those bits set, so a table of L entries has L products. Each product of two or more bits
takes one Toffoli, from a smaller product, and is uncomputed by a measurement at no cost.
"""

import math
from functools import lru_cache
from typing import NamedTuple


def index_bits(count: int) -> int:
    """⌈log₂ count⌉: the qubits that index `count` items."""
    return (count - 1).bit_length()


class Addresses(NamedTuple):
    """The addresses of a table.

    Attributes:
        sizes: how many values each part of the address takes, from the least significant part up.
        controlled: whether a further qubit switches the table on, and so is a factor of every product.
    """

    sizes: tuple[int, ...]
    controlled: bool = False

    @property
    def bits(self) -> int:
        """The qubits of an address."""
        return sum(map(index_bits, self.sizes))

    @property
    def toffolis(self) -> int:
        """The cost of forming every product once."""
        return math.prod(self.sizes) - 1 - (0 if self.controlled else self.bits)

    @property
    def depth(self) -> int:
        """The qubits needed to visit the products one after another, keeping none."""
        return max(sum(size.bit_length() - 1 for size in self.sizes) + self.controlled - 1, 0)

    def split(self, low_bits: int) -> tuple["Addresses", "Addresses"]:
        """The addresses of the lowest `low_bits` bits, and those of the others, which keep the control."""
        low, high = [], []
        for size in self.sizes:
            taken = min(low_bits, index_bits(size))
            low.append(min(size, 1 << taken))
            high.append(-(-size >> taken))
            low_bits -= taken
        return Addresses(tuple(low)), Addresses(tuple(high), self.controlled)


class Erasure(NamedTuple):
    """A way to correct the phases that measuring a table's output leaves.

    The products of the lowest `low_bits` bits are kept while those of the other bits are visited.
    """

    toffolis: int
    qubits: int
    low_bits: int


@lru_cache(maxsize=4096)
def _erasures(addresses: Addresses) -> list[Erasure]:
    halves = enumerate(map(addresses.split, range(addresses.bits + 1)))
    return sorted(Erasure(low.toffolis + high.toffolis, low.toffolis + high.depth, j) for j, (low, high) in halves)


def cheapest_erasure(addresses: Addresses, free_qubits: float) -> Erasure:
    """The erasure with fewest Toffolis that fits in `free_qubits`, or the smallest if none fits."""
    erasures = _erasures(addresses)
    fitting = next((erasure for erasure in erasures if erasure.qubits <= free_qubits), None)
    return fitting or min(erasures, key=lambda erasure: erasure.qubits)
