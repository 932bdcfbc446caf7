"""The DFTHC block encoding and its walk, run on state vectors from the integer tables alone.

A state has the axes (outer index x, outer spin, inner index b, inner qubit, spin-up qubits,
spin-down qubits, batch). The inner qubit sums a square's two spins, or a ladder operator's X and ±iY.

Between alias sampling and its inverse the circuit only reads the index that was drawn, and each
reflection is about the uniform superposition of all draws. The draws that give one index therefore
keep equal amplitudes, and one basis state stands for them, whatever the width of the keep register.
"""

from functools import reduce

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.circuit.fock import check_orbitals
from dfthc.circuit.tables import AliasTable, CircuitTables
from dfthc.errors import DfthcError
from dfthc.factorization.rounding.tree_angles import angle_steps
from dfthc.factorization.shape import Shape
from dfthc.factorization.trees import chain_splits

MAX_TERMS = 1024
_AMPLITUDES_PER_BATCH = 2**18

_X = np.array([[0.0, 1.0], [1.0, 0.0]])
_Z = np.array([[1.0, 0.0], [0.0, -1.0]])
_LOWER = np.eye(2, k=1)
_PLUS = np.sqrt([0.5, 0.5])


def check_size(num_orbitals: int, shape: Shape) -> None:
    """Refuse a circuit too large to simulate."""
    check_orbitals(num_orbitals)
    terms = (num_orbitals + shape.ranks * shape.copies) * (shape.bases + 1)
    if terms > MAX_TERMS:
        raise DfthcError(
            f"The shape {shape} is too large to simulate: (N + RC)(B + 1) is {terms}, "
            f"and the limit is {MAX_TERMS}. Fit a smaller shape."
        )


class BlockEncoding:
    """U = PREPARE† SELECT† Ref_inner SELECT PREPARE, whose block is (Σ O†O)/Λ − 1."""

    def __init__(self, tables: CircuitTables) -> None:
        check_size(tables.num_orbitals, tables.shape)
        self._half = 2**tables.num_orbitals
        one_body, terms = len(tables.one_body_angles), tables.shape.bases + 1
        # A ladder operator has no inner table: its look-up gives zeros, so every draw ends at b = 0.
        inner = np.vstack([np.eye(1, terms).repeat(one_body, 0), _prepare(tables.inner).reshape(-1, terms)])
        self._inner = inner[:, :, None] * _PLUS
        self._outer = _prepare(tables.outer)[:, None] * _PLUS
        self._ancillas = self._outer[:, :, None, None] * self._inner[:, None]
        self._gates = np.array([[_rotated_majorana(tables, x, b) for b in range(terms)] for x in range(len(inner))])[
            :, None
        ]

        x, outer_spin, _, inner_qubit = np.ogrid[: len(inner), :2, :1, :2]
        spin = np.where(x < one_body, outer_spin, inner_qubit)
        self._swapped = (spin == 1)[..., None, None, None]
        # A square has two Majorana operators of one spin, whose Z strings cancel.
        has_string = (spin == 1) & (x < one_body)
        odd = np.bitwise_count(np.arange(self._half)) % 2 == 1
        self._z_string = np.where(has_string[..., None] & odd, -1.0, 1.0)[..., None, None]

    def prepare(self, system: FloatArray) -> FloatArray:
        """The circuit's state with every ancilla prepared from |0⟩, for system states (4^N, batch)."""
        return np.multiply.outer(self._ancillas, system.reshape(self._half, self._half, -1))

    def project(self, state: FloatArray) -> FloatArray:
        """The system's part, (4^N, batch), with every ancilla back in |0⟩ after unpreparing."""
        return np.tensordot(self._ancillas, state, 4).reshape(self._half**2, -1)

    def apply(self, state: FloatArray) -> FloatArray:
        """SELECT† Ref_inner SELECT."""
        state = self._select(state)
        reflected = 2 * np.einsum("xbq,xsudk->xsbqudk", self._inner, self._project_inner(state)) - state
        return self._z_string * self._on_selected_spin(self._gates.mT, reflected)

    def step(self, state: FloatArray) -> FloatArray:
        """The walk: U, and then the reflection on all ancillas."""
        state = self.apply(state)
        return 2 * self.prepare(self.project(state)) - state

    def block(self) -> FloatArray:
        """⟨0|U|0⟩ over the whole Fock space, (4^N, 4^N)."""
        identity = np.eye(self._half**2)
        batches = min(len(identity), 1 + self._ancillas.size * identity.size // _AMPLITUDES_PER_BATCH)
        parts = np.array_split(identity, batches, axis=1)
        return np.hstack([self.project(self.apply(self.prepare(part))) for part in parts])

    def square_root(self, system: FloatArray) -> FloatArray:
        """What one SELECT encodes: Σ |α⟩ ⊗ O_α|ψ⟩ / √(2Λ), as (x, outer spin, 4^N, batch)."""
        projected = self._project_inner(self._select(self.prepare(system)))
        return projected.reshape(*self._outer.shape, self._half**2, -1)

    def _select(self, state: FloatArray) -> FloatArray:
        return self._on_selected_spin(self._gates, self._z_string * state)

    def _project_inner(self, state: FloatArray) -> FloatArray:
        return np.einsum("xbq,xsbqudk->xsudk", self._inner, state)

    def _on_selected_spin(self, gates: FloatArray, state: FloatArray) -> FloatArray:
        """Swap the selected spin into the first N qubits, apply the gates there, and swap back."""
        state = self._swap_spins(state)
        return self._swap_spins((gates @ state.reshape(*state.shape[:5], -1)).reshape(state.shape))

    def _swap_spins(self, state: FloatArray) -> FloatArray:
        return np.where(self._swapped, state.swapaxes(4, 5), state)


def _prepare(table: AliasTable) -> FloatArray:
    """Alias sampling: the amplitude of each index after the look-up, the comparator and the swap."""
    size, capacity = table.keep.shape[-1], 1 << table.keep_bits
    rows, index = np.indices(table.keep.shape)[:-1], np.arange(size)
    draws = np.zeros_like(table.keep)
    # The comparator is constant on [0, keep) and on [keep, capacity): run each range's first value.
    for first, end in ((0, table.keep), (table.keep, capacity)):
        stays = first < table.keep
        np.add.at(draws, (*rows, np.where(stays, index, table.alt)), end - first)
    return np.sqrt(draws / (size * capacity))


def _rotated_majorana(tables: CircuitTables, x: int, b: int) -> FloatArray:
    """The gates on one spin's qubits for the indices x and b, for each value of the inner qubit."""
    if x < len(tables.one_body_angles):
        vector = x
        # a = (X + iY)/2 and a† = (X − iY)/2, with iY = ZX.
        paulis = [_X, _Z @ _X if x < tables.num_plus else -_Z @ _X]
    else:
        rank, copy = divmod(x - len(tables.one_body_angles), tables.shape.copies)
        is_identity = b == tables.shape.bases
        # Any orbital serves the identity.
        vector = 0 if is_identity else len(tables.one_body_angles) + rank * tables.shape.bases + b
        # n_b − 1 is the mean of −Z over the two spins.
        paulis = [(-1) ** tables.signs[rank, copy, b] * (np.eye(2) if is_identity else -_Z)] * 2
    rotation = _givens_network(tables, vector)
    return np.array([rotation @ np.kron(pauli, np.eye(len(rotation) // 2)) @ rotation.T for pauli in paulis])


def _givens_network(tables: CircuitTables, vector: int) -> FloatArray:
    """The N − 1 Givens gates, and a tree's signs, that take orbital 0 to the vector of that number, (2^N, 2^N)."""
    size, tree = tables.num_orbitals, tables.tree
    rank, b = divmod(vector - size, tables.shape.bases)
    codes = tables.one_body_angles[vector] if vector < size else tables.square_angles[rank, b]
    nodes = zip(
        tree.splits if tree else chain_splits(size), codes * angle_steps(tables.bits.node_bits(size)), strict=True
    )
    network = np.eye(2**size)
    for (low, middle, _), angle in sorted(nodes, key=lambda node: node[0][0] - node[0][2]):
        string = [_Z] * (middle - low - 1)
        hop = reduce(np.kron, [np.eye(2**low), _LOWER, *string, _LOWER.T, np.eye(2 ** (size - middle - 1))])
        turn = hop - hop.T
        network = network + (np.sin(angle) * turn + (1 - np.cos(angle)) * turn @ turn) @ network
    if tree:
        signs = [np.array([1, -1 if negative else 1]) for negative in tree.negative[vector]]
        network *= reduce(np.kron, signs)[:, None]
    return network
