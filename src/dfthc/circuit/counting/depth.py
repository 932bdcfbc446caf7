"""The layers of measurements and of CNOT gates in a step, which take time beside its Toffolis and T gates."""

from dfthc.circuit.counting.dimensions import Dimensions, Sampler, fine_digits
from dfthc.circuit.counting.layout import Keeps, Layout
from dfthc.circuit.counting.products import count_leaves, index_bits, product_gates, product_layers


def count_layers(sizes: Dimensions, layout: Layout) -> tuple[int, int]:
    """The layers of measurements, and those of CNOT gates, as the gates of this layout have them."""
    reflections = sizes.outer.draw_bits + 2 * sizes.inner.draw_bits, 0
    parts = _outer(sizes.outer, layout), _inner(sizes, layout), _networks(sizes, layout), reflections
    return sum(part[0] for part in parts), sum(part[1] for part in parts)


def _choice(sampler: Sampler, keeps: Keeps) -> tuple[int, int]:
    """Comparing and choosing, with the measurement of the entry."""
    if keeps is Keeps.ENTRY:
        return 2 * sampler.keep_bits, 2 * sampler.keep_bits - 1
    return sampler.keep_bits + 2, sampler.keep_bits


def _outer(sampler: Sampler, layout: Layout) -> tuple[int, int]:
    measurements, cnots = _choice(sampler, layout.outer)
    cnots += (1 << layout.outer_split) // 2 * (sampler.entry_bits + 2)
    holds = layout.outer is Keeps.PRODUCTS
    for split in [layout.outer_split] if holds else [layout.outer_split, layout.outer_erasure_split]:
        measurements += product_layers(1 << sampler.index_bits - split)
        measurements += (product_layers if holds else product_gates)(1 << split)
    return (2 * measurements + 1, 2 * cnots) if layout.outer is Keeps.LABEL else (measurements, cnots)


def _inner(sizes: Dimensions, layout: Layout) -> tuple[int, int]:
    sampler, split, last_split = sizes.inner, layout.inner_split, layout.inner_erasure_split
    holds = layout.inner is Keeps.PRODUCTS

    def row(split: int) -> int:
        return 1 + product_layers(count_leaves(sizes.rows + 1, split - sampler.index_bits))

    measurements, cnots = _choice(sampler, layout.inner)
    cnots += sampler.entry_bits + (not holds) << split - 1
    cnots += ((1 << split - sampler.index_bits) - 1) * (sizes.ranks - 1)
    if holds:
        table = row(split) + 2 * product_layers(1 << split)
    else:
        table = 2 + 2 * row(split) + 3 * product_gates(1 << split) + row(last_split) + product_gates(1 << last_split)
    return table + 2 * (measurements + sampler.redraw_tests), 2 * cnots


def _networks(sizes: Dimensions, layout: Layout) -> tuple[int, int]:
    split, labels, halves = layout.angle_split, sizes.highest_label + 1, sizes.one_body_halves
    squares = product_layers(labels if layout.inner is Keeps.PRODUCTS else count_leaves(labels, split))
    squares += (sizes.ranks > 1 and sizes.label_leaves(split) > 1) + max(sizes.identity_factors(split) - 1, 1)
    one_body = (halves == 2) + min(split, index_bits(sizes.orbitals)) + split
    one_body += product_layers(count_leaves(sizes.orbitals, split), controlled=True)
    adders = 4 * sum(fine_digits(width) > 0 for width in sizes.node_bits[:-1]) + 2 * (sizes.root_digits > 0)
    rotations = sizes.rotations * (split + 1) + sizes.rotation_digits + adders + 2 * bool(sizes.rotations)
    cnots = 2 * sizes.rotations + sizes.masks(split) + 2 * sizes.rotation_digits
    return 2 * squares + halves * one_body + rotations, cnots
