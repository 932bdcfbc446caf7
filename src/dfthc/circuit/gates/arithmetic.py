"""Comparisons and sums of registers whose least significant qubit is first. Carries are undone by measurement."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from dfthc.circuit.gates.builder import Builder


def compute_carries(builder: Builder, first: Sequence[int], second: Sequence[int]) -> list[int]:
    """New qubits that hold the carries of a sum, for one Toffoli each."""
    carries: list[int] = []
    for pair in zip(first, second, strict=True):
        builder.cnot_layers += 1
        with builder.xored((carry, qubit) for carry in carries[-1:] for qubit in pair):
            majority = builder.compute_and(*pair)
        for carry in carries[-1:]:
            builder.add("cx", carry, majority)
        carries.append(majority)
    return carries


def uncompute_carries(
    builder: Builder, carries: Sequence[int], first: Sequence[int], second: Sequence[int], *, adds: bool = False
) -> None:
    """Free the lowest carries of a sum, for no Toffoli. With `adds`, the sum is left in `second`."""
    for place in reversed(range(len(carries))):
        outcome, carry_in = builder.measure(carries[place]), carries[:place][-1:]
        builder.phase(first[place], second[place], bit=outcome)
        for carry in carry_in:
            builder.phase(first[place], carry, bit=outcome)
            builder.phase(second[place], carry, bit=outcome)
        if adds:
            builder.cnot_layers += 1
            for addend in (first[place], *carry_in):
                builder.add("cx", addend, second[place])


@contextmanager
def adding(builder: Builder, addend: Sequence[int], target: Sequence[int]) -> Iterator[list[int]]:
    """Hold the carry out of `addend` + `target`, if they have any qubit, and then leave the sum in `target`."""
    carries = compute_carries(builder, addend, target)
    yield carries[-1:]
    uncompute_carries(builder, carries, addend, target, adds=True)
