"""Integer arithmetic that the counts of table look-ups share."""

from collections.abc import Callable


def ceil_log2(count: int) -> int:
    """⌈log₂ count⌉: the qubits that index `count` items."""
    return (count - 1).bit_length()


def num_blocks(entries: int, k: int) -> int:
    """⌈entries / 2^k⌉."""
    return -(-entries >> k)


def cheapest_exponent(toffolis: Callable[[int], int], entries: int) -> int:
    """The k for which blocks of 2^k entries cost least; of equals the smallest, which needs fewest qubits."""
    return min(range(ceil_log2(entries) + 1), key=toffolis)


def cheapest_lookup(entries: int, width: int) -> tuple[int, int]:
    """(Toffolis, k) of a QROAM: the least ⌈entries / 2^k⌉ + (2^k − 1) width."""
    return min((num_blocks(entries, k) + (2**k - 1) * width, k) for k in range(ceil_log2(entries) + 1))


def cheapest_erasure(entries: int) -> tuple[int, int]:
    """(Toffolis, k) of erasing a look-up by measurement: the least ⌈entries / 2^k⌉ + 2^k."""
    return min((num_blocks(entries, k) + 2**k, k) for k in range(ceil_log2(entries) + 1))
