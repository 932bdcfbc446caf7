"""Find the angle by which the gates of one Givens rotation really turn."""

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.circuit.gates.builder import Segment
from dfthc.circuit.gates.polynomials import Bits
from dfthc.circuit.gates.step import StepCircuit
from dfthc.circuit.verification.lanes import CircuitFault, Lanes

# Each angle is tried with this many values of the gradient and of the other system qubits.
SAMPLES = 64
_TOLERANCE = 1e-12


def other_inputs(circuit: StepCircuit, rotation: Segment) -> list[int]:
    """The qubits that a rotation touches, apart from the system and the gradient."""
    touched = {qubit for gate in rotation.gates for qubit in gate.qubits}
    return sorted(touched.difference(circuit.registers["system"], circuit.registers["gradient"]))


def measured_angles(circuit: StepCircuit, rotation: Segment, inputs: Bits, rng: np.random.Generator) -> FloatArray:
    """The angle for each row of `inputs`, which holds values of the `other_inputs`.

    The gates run on the four states of the two orbitals, along the four paths through their two Hadamard gates. Each
    path's amplitude is taken relative to the gradient state's own, so the paths sum to the same matrix for every
    value of the gradient only if that state is returned unchanged. That matrix must be a fermionic Givens rotation.
    """
    packed = np.ascontiguousarray(np.packbits(inputs, axis=1))
    _, examples, rows = np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True, return_inverse=True)
    words = inputs[examples]
    shape = (len(words), SAMPLES, 4, 4)
    word, sample, state, path = np.indices(shape, sparse=True)
    lanes = Lanes(int(np.prod(shape)), circuit.num_qubits)
    low, middle = rotation.orbitals
    touched = {qubit for gate in rotation.gates for qubit in gate.qubits}

    def spread(values: np.ndarray) -> int:
        return lanes.pack(np.broadcast_to(values, shape))

    for qubit, column in zip(other_inputs(circuit, rotation), words.T, strict=True):
        # All the lanes of a word are neighbours, and fill whole bytes.
        lanes.values[qubit] = int.from_bytes(np.repeat(255 * column, 2 * SAMPLES).tobytes(), "little")
    parity = np.ones((len(words), SAMPLES))
    for qubit in sorted(touched.intersection(circuit.registers["system"]).union(range(low, middle))):
        occupied = rng.integers(2, size=parity.shape, dtype=np.int8)
        lanes.values[qubit] = spread(occupied[word, sample])
        parity *= 1 - 2 * occupied if low < qubit < middle else 1
    gradient = [qubit for qubit in circuit.registers["gradient"] if qubit in touched]
    for place, qubit in enumerate(gradient):
        counts_through = 1 << place < SAMPLES
        lanes.values[qubit] = spread(
            sample >> place & 1 if counts_through else rng.integers(2, size=(*shape[:2], 1, 1))
        )
    lanes.values[low], lanes.values[middle] = spread(state & 2), spread(state & 1)

    before, branches = lanes.values.copy(), iter([spread(path & 1), spread(path & 2)])
    lanes.run(rotation.gates, branches)
    if next(branches, None) is not None:
        raise CircuitFault("a rotation lacks a Hadamard gate")
    lanes.require_corrected()
    # The gradient's qubits are the binary digits of a phase below π/4, the most significant first.
    whole = circuit.registers["gradient"][::-1]
    unit = np.pi / (4 << len(whole))
    added = lanes.read(whole) - lanes.numbers(before[qubit] for qubit in whole)
    phases = (lanes.numbers(lanes.phase) << len(whole)) + added
    for qubit in (low, middle, *gradient):
        before[qubit] = lanes.values[qubit]
    lanes.require_values(before)

    # Few samples of one word differ in their phases, so only those that do are turned into matrices.
    final = lanes.read([middle, low])
    paths = np.column_stack([(phases % (8 << len(whole)) << 2 | final).reshape(-1, 16), parity.ravel() < 0])
    hashes = paths.astype(np.uint64) @ rng.integers(2**64, size=17, dtype=np.uint64)
    _, distinct, kinds = np.unique(hashes, return_index=True, return_inverse=True)
    phases, final = (part.reshape(-1, 4, 4) for part in np.divmod(paths[distinct, :16], 4))
    amplitudes, signs = np.exp(1j * unit * phases) / 2, parity.ravel()[distinct]
    matrices = np.stack([(amplitudes * (final == row)).sum(axis=-1) for row in range(4)], axis=-2)
    angles = np.arctan2(matrices[:, 1, 2].real * signs, matrices[:, 2, 2].real)
    matrices[:, [0, 3], [0, 3]] -= 1
    matrices[:, [1, 2], [1, 2]] -= np.cos(angles)[:, None]
    matrices[:, [1, 2], [2, 1]] -= (np.sin(angles) * signs)[:, None] * [1, -1]
    turns = np.exp(1j * angles)[kinds.reshape(parity.shape)]
    if max(np.abs(matrices).max(), np.abs(turns - turns[:, :1]).max()) > _TOLERANCE:
        raise CircuitFault(f"the gates on the orbitals {low} and {middle} are not a Givens rotation")
    return angles[kinds[::SAMPLES]][rows.ravel()]
