"""Phase estimation's own register: its window, the code in which it steers the steps, and its Fourier transform."""

import math
from collections.abc import Sequence

from dfthc.circuit.counting.products import index_bits
from dfthc.circuit.gates.arithmetic import adding, compute_carries, uncompute_carries
from dfthc.circuit.gates.builder import Builder


def prepare_sine_window(builder: Builder, levels: int) -> None:
    """Give each k below `levels` the amplitude sin(π (k + 1) / (levels + 1)), exactly.

    A flag is turned to that amplitude. A second flag lowers the chance that both are 1 and that k is low enough to a
    quarter, from which one round of amplitude amplification leads to certainty.
    """
    phase, spacing = builder.registers["window"], math.pi / (levels + 1)
    damping = math.asin(math.sqrt((1 << len(phase)) / (2 * (levels + 1))))
    with builder.scratch() as flag, builder.scratch() as damper:

        def turn_flags(sign: int) -> None:
            builder.add_each("h", (flag, damper))
            builder.turn(damper, sign * 2 * damping)
            builder.turn(flag, sign * spacing * ((1 << len(phase)) + 1))
            for place, qubit in enumerate(phase):
                with builder.xored([(qubit, flag)]):
                    builder.turn(flag, -sign * spacing * (1 << place))
            builder.add_each("h", (flag, damper))

        builder.add_each("h", phase)
        turn_flags(1)
        with builder.scratch() as zero, builder.scratch() as one, builder.flipped([*phase, one]):
            limit = _constant(levels, len(phase), zero, one)
            carries = compute_carries(builder, limit, phase)
            with builder.conjunction([flag, damper]) as both:
                builder.phase(both, carries[-1])
            uncompute_carries(builder, carries, limit, phase)
        turn_flags(-1)
        builder.add_each("h", phase)
        with builder.flipped([*phase, flag, damper]), builder.conjunction([*phase, flag]) as is_zero:
            builder.phase(is_zero, damper)
        builder.add_each("h", phase)
        turn_flags(1)
        builder.add_each("x", (flag, damper))


def block_lengths(queries: int) -> list[int]:
    """The steps that each qubit after the first steers: 1, 2, 4 and so on, and for the last what is left of Q − 1."""
    return [min(1 << place, queries - (1 << place)) for place in range(index_bits(queries))]


def recode(builder: Builder, queries: int, *, undo: bool) -> None:
    """Write a number below Q as a sum of `block_lengths`: the lower qubits make up what the last block lacks."""
    if queries < 2:
        return
    *lower, last = builder.registers["window"][1 : 1 + index_bits(queries)]
    lacking = (1 << index_bits(queries)) - queries
    with (
        builder.scratch() as zero,
        builder.flipped(lower if undo else []),
        adding(builder, _constant(lacking, len(lower), zero, last), lower),
    ):
        pass


def measure_fourier_transform(builder: Builder) -> list[int]:
    """Measure a qubit at a time, each turned by the outcomes before it. Gives the bits, the least significant first."""
    outcomes: list[int] = []
    for qubit in reversed(builder.registers["window"]):
        for distance, outcome in enumerate(reversed(outcomes), start=1):
            builder.turn(qubit, -math.pi / (1 << distance), bit=outcome)
        outcomes.append(builder.measure(qubit))
    return outcomes


def _constant(number: int, width: int, zero: int, one: int) -> Sequence[int]:
    return [one if number >> place & 1 else zero for place in range(width)]
