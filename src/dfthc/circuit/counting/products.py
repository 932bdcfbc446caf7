"""What it costs to form the products of an address's bits, of which every bit of a table is a parity.

A product is named by the address that has just those bits set, so L addresses have L products. Each product of two or
more qubits takes one Toffoli, from a smaller product, and is uncomputed by a measurement at no cost.
"""


def index_bits(count: int) -> int:
    """⌈log₂ count⌉: the qubits that index `count` items."""
    return (count - 1).bit_length()


def product_gates(addresses: int, *, controlled: bool = False) -> int:
    """The Toffolis that form all products, and the qubits that hold them. A control is a factor of every product."""
    return addresses - 1 - (0 if controlled else index_bits(addresses))


def product_layers(addresses: int, *, controlled: bool = False) -> int:
    """The layers of measurements that undo them: one for each bit that has a product with those below it."""
    return index_bits(addresses) if controlled else max(index_bits(max(addresses - 1, 1)) - 1, 0)


def count_leaves(entries: int, split: int) -> int:
    """The values that an address takes without its lowest `split` bits."""
    return -(-entries >> split)
