"""Tables as polynomials in the bits of their address: reading them, and correcting the phases of their erasure."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dfthc.circuit.counting.addresses import Addresses, cheapest_erasure, index_bits
from dfthc.circuit.gates.builder import Builder

Bits = NDArray[np.uint8]
# From a product of address bits to the qubit that holds it; None is the empty product.
Products = dict[int, int | None]
# From a product of address bits to the outcomes that ask for its phase; None asks always.
Phases = dict[int, list[int | None]]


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


@dataclass(frozen=True, eq=False)
class Table:
    """Bits for each address.

    Attributes:
        values: (..., columns), with an axis for each part of the address, the most significant first.
        qubits: those of the address, the least significant first.
        control: if given, the table is zero where this qubit is 0.
    """

    values: Bits
    qubits: Sequence[int]
    control: int | None = None

    @property
    def addresses(self) -> Addresses:
        """The range of the addresses."""
        return Addresses(self.values.shape[-2::-1], self.control is not None)

    def polynomial(self) -> dict[int, list[int]]:
        """For each product of address bits, the columns in whose polynomial it occurs."""
        terms = self.values
        for axis in range(terms.ndim - 1):
            terms = coefficients(terms, axis)
        padded = [1 << index_bits(size) for size in terms.shape[:-1]]
        return {
            int(np.ravel_multi_index(address, padded)): np.flatnonzero(terms[address]).tolist()
            for address in np.ndindex(terms.shape[:-1])
        }

    def phases(self, bits: Sequence[int | None]) -> Phases:
        """The phases to correct when each column has been measured into its one of `bits`."""
        return {product: [bits[column] for column in columns] for product, columns in self.polynomial().items()}


def summands(table: Table, otherwise: Table | None) -> list[Table]:
    """Tables whose sum is `table` where its control is 1, and `otherwise` elsewhere."""
    return [table] if otherwise is None else [replace(table, values=table.values ^ otherwise.values), otherwise]


def visit_products(
    builder: Builder, addresses: Addresses, qubits: Sequence[int], control: int | None = None
) -> Iterator[tuple[int, int | None]]:
    """Form each product in turn, and give it with its qubit. None is kept after the products built on it."""

    def descend(product: int, parent: int | None, lowest: int) -> Iterator[tuple[int, int | None]]:
        yield product, parent
        for bit in range(lowest):
            if not _contains(addresses, product | 1 << bit):
                continue
            child = qubits[bit] if parent is None else builder.compute_and(parent, qubits[bit])
            yield from descend(product | 1 << bit, child, bit)
            if parent is not None:
                builder.uncompute_and(child, parent, qubits[bit])

    return descend(0, control, addresses.bits)


def hold_products(builder: Builder, addresses: Addresses, qubits: Sequence[int]) -> Products:
    """Form all products, and keep them until `drop_products`."""
    products: Products = {0: None}
    for product in range(1, 1 << addresses.bits):
        if _contains(addresses, product):
            parent, qubit = products[product & product - 1], qubits[(product & -product).bit_length() - 1]
            products[product] = qubit if parent is None else builder.compute_and(parent, qubit)
    return products


def drop_products(builder: Builder, products: Products) -> None:
    """Free the qubits of `hold_products`."""
    for product, qubit in reversed(products.items()):
        if qubit is not None and product.bit_count() > 1:
            builder.phase(products[product & product - 1], products[product & -product], bit=builder.measure(qubit))


def visit_pairs(builder: Builder, low: Products, high: Products, low_bits: int) -> Iterator[tuple[int, int | None]]:
    """Like `visit_products`, where the products of the address's two parts are held already."""
    for high_product, high_qubit in high.items():
        for low_product, low_qubit in low.items():
            product = high_product << low_bits | low_product
            if high_qubit is None or low_qubit is None:
                yield product, low_qubit if high_qubit is None else high_qubit
            else:
                with builder.conjunction([high_qubit, low_qubit]) as qubit:
                    yield product, qubit


def load(
    builder: Builder,
    table: Table,
    targets: Sequence[int],
    *,
    phase_targets: Sequence[int] = (),
    products: Iterable[tuple[int, int | None]] | None = None,
) -> None:
    """Add the first columns into `targets`, modulo 2. Each further column applies Z to its one of `phase_targets`."""
    polynomial = table.polynomial()
    actions = [("x", target) for target in targets] + [("z", target) for target in phase_targets]
    if products is None:
        products = visit_products(builder, table.addresses, table.qubits, table.control)
    for product, qubit in products:
        for column in polynomial[product]:
            name, target = actions[column]
            if qubit is None:
                builder.add(name, target)
            else:
                builder.add(f"c{name}", qubit, target)


def correct_phases(builder: Builder, table: Table, phases: Phases, free_qubits: float) -> None:
    """Apply `phases` over the addresses of `table`, for about twice the square root of their number in Toffolis."""
    low_bits = cheapest_erasure(table.addresses, free_qubits).low_bits
    low, high = table.addresses.split(low_bits)
    held = hold_products(builder, low, table.qubits[:low_bits])
    correct_pairs(
        builder, held, visit_products(builder, high, table.qubits[low_bits:], table.control), low_bits, phases
    )
    drop_products(builder, held)


def correct_pairs(
    builder: Builder, low: Products, high: Iterable[tuple[int, int | None]], low_bits: int, phases: Phases
) -> None:
    """Apply `phases` with no Toffoli, as the phase of a product of two qubits is a CZ."""
    for high_product, high_qubit in high:
        for low_product, low_qubit in low.items():
            for bit in phases.get(high_product << low_bits | low_product, ()):
                builder.phase(high_qubit, low_qubit, bit=bit)


def _contains(addresses: Addresses, address: int) -> bool:
    for size in addresses.sizes:
        address, part = divmod(address, 1 << index_bits(size))
        if part >= size:
            return False
    return True
