"""Follow the two halves of a step, and find the operator that each draw applies to the system."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dfthc.arrays import FloatArray, IntArray
from dfthc.circuit.gates.builder import Gate, Segment
from dfthc.circuit.gates.step import Stage, StepCircuit
from dfthc.circuit.verification.footprints import touched_qubits
from dfthc.circuit.verification.lanes import CircuitFault, Lanes
from dfthc.circuit.verification.rotations import measured_angles, other_inputs

_PROBES = 4
_TOLERANCE = 1e-10
_DIGITS_PER_SORT = 40


class Operators(NamedTuple):
    """For each kind of lane, an operator ±Z_u, with Z_u = 1 − 2 a†_u a_u, or ±1, for which u is zero."""

    signs: FloatArray
    vectors: FloatArray


class _Action(NamedTuple):
    """A rotation with the values of its other inputs, or else a Z on `orbital` in the lanes `inputs[0]`."""

    inputs: list[int]
    rotation: Segment | None = None
    orbital: int = 0


def follow_halves(
    circuit: StepCircuit, lanes: Lanes, between: Callable[[Lanes], None], rng: np.random.Generator
) -> tuple[IntArray, Operators, Operators]:
    """Run both halves on lanes whose generator is prepared. Together they must restore every qubit but the system's.

    The first may leave work for the second, in qubits that the reflection between them does not touch. The check
    `between` sees the lanes at that point.

    Returns:
        The kind of each lane, among kinds to whose system the same was done; and each half's operators, by kind.
    """
    halves, before = [], lanes.values.copy()
    may_be_left = set(circuit.registers["work"]) - touched_qubits(circuit, Stage.INNER_REFLECTION)
    for stage in (Stage.FIRST_HALF, Stage.SECOND_HALF):
        actions = list(_run_half(circuit, lanes, circuit.stages[stage]))
        lanes.require_corrected()
        if stage is Stage.FIRST_HALF:
            lanes.require_values([lanes.values[q] if q in may_be_left else value for q, value in enumerate(before)])
            between(lanes)
        else:
            lanes.require_values(before)
        halves.append((actions, lanes.take_signs()))
    recorded = {value for actions, _ in halves for action in actions for value in action.inputs}
    recorded.update((signs for _, signs in halves), [lanes.values[circuit.generator.is_square]])
    examples, kinds = _sort_lanes(lanes, list(recorded))
    by_kind = {value: lanes.unpack(value)[examples] for value in recorded}
    first, second = (
        Operators(1.0 - 2.0 * by_kind[signs], _reflected_orbitals(circuit, actions, by_kind, rng))
        for actions, signs in halves
    )
    return kinds, first, second


def _run_half(circuit: StepCircuit, lanes: Lanes, segments: list[Segment]) -> Iterator[_Action]:
    """Run the gates that do not touch the system, and give what the others do to it."""
    orbitals, system_size = circuit.plan.dimensions.orbitals, len(circuit.registers["system"])
    flips: dict[int, int] = {}

    def off_the_system(gates: Iterable[Gate]) -> Iterator[Gate]:
        for gate in gates:
            if min(gate.qubits) >= system_size:
                yield gate
                continue
            orbital, *controls = sorted(gate.qubits)
            acts_as_z = (
                gate.name in ("z", "cz") and gate.bit is None and min(controls, default=system_size) >= system_size
            )
            if not acts_as_z or orbital >= orbitals:
                raise CircuitFault(f"a {gate.name} gate acts on the system outside a rotation")
            flips[orbital] = flips.get(orbital, 0) ^ (lanes.values[controls[0]] if controls else lanes.all)

    for segment in segments:
        if segment.orbitals:
            yield _Action([lanes.values[qubit] for qubit in other_inputs(circuit, segment)], segment)
        else:
            lanes.run(off_the_system(segment.gates))
            yield from (_Action([flipped], orbital=orbital) for orbital, flipped in flips.items())
            flips.clear()


def _sort_lanes(lanes: Lanes, values: list[int]) -> tuple[IntArray, IntArray]:
    """Group the lanes that agree in all of `values`. Gives one lane of each kind, and each lane's kind."""
    examples = kinds = np.zeros(lanes.count, np.int64)
    for start in range(0, len(values), _DIGITS_PER_SORT):
        keys = kinds << _DIGITS_PER_SORT | lanes.numbers(values[start : start + _DIGITS_PER_SORT])
        _, examples, kinds = np.unique(keys, return_index=True, return_inverse=True)
    return examples, kinds


def _reflected_orbitals(
    circuit: StepCircuit, actions: list[_Action], by_kind: dict[int, np.ndarray], rng: np.random.Generator
) -> FloatArray:
    """Follow one particle in random orbitals through the actions, and find the orbital that they reflect.

    Givens rotations and Z gates are free-fermion gates that keep the vacuum, so one particle fixes their action on
    every state.
    """
    probes = rng.normal(size=(circuit.plan.dimensions.orbitals, _PROBES))
    moved = np.repeat(probes[None], len(next(iter(by_kind.values()))), axis=0)
    for inputs, rotation, orbital in actions:
        columns = np.column_stack([by_kind[value] for value in inputs])
        if rotation is None:
            moved[:, orbital] *= 1.0 - 2.0 * columns
            continue
        low, middle = rotation.orbitals
        turned = (moved[:, low] + 1j * moved[:, middle]) * np.exp(
            1j * measured_angles(circuit, rotation, columns, rng)
        )[:, None]
        moved[:, low], moved[:, middle] = turned.real, turned.imag
    removed = (probes - moved) / 2
    lengths = np.linalg.norm(removed, axis=1)
    longest, length = lengths.argmax(axis=1), lengths.max(axis=1, keepdims=True)
    vectors = removed[np.arange(len(removed)), :, longest] / np.where(length > _TOLERANCE, length, np.inf)
    if np.abs(removed - vectors[:, :, None] * (vectors @ probes)[:, None]).max() > _TOLERANCE:
        raise CircuitFault("a network of rotations is neither the identity nor the Z of one orbital")
    return vectors
