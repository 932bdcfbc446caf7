"""Functions of an address as polynomials in its bits, modulo 2, and the qubits that hold the products of those bits."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dfthc.circuit.counting.products import index_bits
from dfthc.circuit.gates.builder import Builder

Bits = NDArray[np.uint8]
# The qubit of each product, at the address that has just its bits set. None is the constant 1.
Products = list[int | None]


def binary_digits(numbers: np.ndarray, width: int) -> Bits:
    """(...) → (..., width), the least significant bit first."""
    return (np.asarray(numbers)[..., None] >> np.arange(width) & 1).astype(np.uint8)


def coefficients(values: Bits, axis: int) -> Bits:
    """From a function's values to the coefficients of its polynomial, over the bits that index `axis`."""
    result = np.moveaxis(values, axis, 0).copy()
    index = np.arange(len(result))
    for bit in range(index_bits(len(result))):
        having = index[index >> bit & 1 == 1]
        result[having] ^= result[having ^ 1 << bit]
    return np.moveaxis(result, 0, axis)


class Leaves(NamedTuple):
    """Qubits of which every function of a leaf is a parity.

    Attributes:
        expand: from functions' values, (leaves, ...), to whether each qubit is in their parities, (leaves, ...).
    """

    qubits: Products
    expand: Callable[[Bits], Bits] = partial(coefficients, axis=0)

    def add_parity(self, builder: Builder, members: Bits, target: int) -> None:
        """Add the parity of the qubits that `members` marks into `target`."""
        for leaf in np.flatnonzero(members).tolist():
            if (qubit := self.qubits[leaf]) is None:
                builder.add("x", target)
            else:
                builder.add("cx", qubit, target)


@contextmanager
def held_products(builder: Builder, count: int, bits: Sequence[int], control: int | None = None) -> Iterator[Products]:
    """Hold the products of an address that is below `count`, each with `control` as a further factor."""
    products = [control]
    with ExitStack() as stack:
        for bit in bits[: index_bits(count)]:
            pairs = [(bit, product) for product in products[: count - len(products)]]
            products += stack.enter_context(builder.products(pairs))
        yield products


def visit_products(builder: Builder, bits: Sequence[int], parent: int | None = None) -> Iterator[int | None]:
    """Give the products in the order of `held_products`, but hold each only while those built on it are given."""
    yield parent
    for place, bit in enumerate(bits):
        with builder.product(parent, bit) as child:
            yield from visit_products(builder, bits[:place], child)
