"""The circuit with every register held in full, 20 qubits, against the simulator that merges draws."""

import functools
import itertools
from dataclasses import replace

import numpy as np
from scipy import linalg

from dfthc.circuit.matrices import BlockEncoding
from dfthc.circuit.tables import circuit_tables
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.rounding.randomized import round_factors
from tests.support import hydrogen_chain, random_factors

ONE, X, Y, Z = np.eye(2), np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
HADAMARD = (X + Z) / np.sqrt(2)


def kron(*gates):
    return functools.reduce(np.kron, gates)


def alias_sampling(alt, keep, bits):
    """Hadamards, look-up, comparator and swap on (index, draw, alt, keep, flag), all of `bits` but flag."""
    sizes = (2**bits,) * 4 + (2,)
    permutation = np.zeros((np.prod(sizes),) * 2)
    for column, (index, draw, other, threshold, flag) in enumerate(np.ndindex(sizes)):
        other, threshold = other ^ alt[index], threshold ^ keep[index]
        flag ^= draw >= threshold
        if flag:
            index, other = other, index
        permutation[np.ravel_multi_index((index, draw, other, threshold, flag), sizes), column] = 1
    return permutation @ kron(*[HADAMARD] * (2 * bits), np.eye(2 ** (2 * bits + 1)))


def select(tables, x, outer_spin, b, inner_qubit):
    if x < 2:
        angle, spin = tables.one_body_angles[x, 0], outer_spin
        majorana = (1j * Y if x < tables.num_plus else -1j * Y) if inner_qubit else X
    else:
        angle, spin = tables.square_angles[0, 0, 0], inner_qubit
        majorana = (-1) ** tables.signs[0, x - 2, b] * (ONE if b else -Z)
    theta = 2 * np.pi * angle / 2 ** (tables.bits.rotation - 1)
    givens = linalg.expm(0.5j * theta * (kron(Y, X) - kron(X, Y)))
    gate = kron(givens @ kron(majorana, ONE) @ givens.conj().T, ONE, ONE).real
    swap = np.eye(16).reshape(4, 4, 16).transpose(1, 0, 2).reshape(16, 16)
    string = kron(Z, Z, ONE, ONE) if x < 2 else np.eye(16)
    return swap @ gate @ swap @ string if spin else gate


def explicit_step(tables):
    """The walk on (outer registers, outer spin, inner registers, inner qubit, system)."""
    outer = kron(alias_sampling(tables.outer.alt, tables.outer.keep, 2), HADAMARD)
    rows = [([0, 0], [0, 0])] * 2 + list(zip(tables.inner.alt[0], tables.inner.keep[0], strict=True))
    # The reflections act on the indices, the draws and the two single qubits, not on what is looked up.
    outer_zero = kron([1, 0, 0, 0], [1, 0, 0, 0], np.ones(32), [1, 0])
    inner_zero = kron([1, 0], [1, 0], np.ones(8), [1, 0])
    squares = np.empty((4, 2, 1024, 1024))
    for x, outer_spin in itertools.product(range(4), range(2)):
        prepare = kron(alias_sampling(*rows[x], 1), HADAMARD, np.eye(16))
        gates = [select(tables, x, outer_spin, state // 32, state % 2) for state in range(64)]
        generator = prepare.T @ (np.array(gates) @ prepare.reshape(64, 16, -1)).reshape(1024, -1)
        squares[x, outer_spin] = generator.T * (2 * inner_zero.repeat(16) - 1) @ generator

    def step(state):
        by_index = (outer @ state).reshape(4, 128, 2, 1024).swapaxes(1, 2)
        state = outer.T @ (by_index @ squares.mT).swapaxes(1, 2).reshape(1024, 1024)
        return (2 * np.outer(outer_zero, inner_zero.repeat(16)) - 1) * state

    return step


def test_merging_draws_changes_nothing():
    factors = replace(
        random_factors(hydrogen_chain(2), (1, 1, 2)),
        weights=np.array([[[0.3, -0.9]]]),
        identity_weights=np.array([[0.9, 0.3]]),
        w_plus=np.array([0.7]),
        u_plus=np.array([[0.6, 0.8]]),
        w_minus=np.array([0.25]),
        u_minus=np.array([[0.8, -0.6]]),
    )
    tables = circuit_tables(round_factors(factors, BitWidths(2, 6), np.random.default_rng(0)))
    assert tables.outer.keep.any() and tables.inner.keep.any() and tables.outer.shares().all()
    system = np.random.default_rng(0).normal(size=16)
    step, merged = explicit_step(tables), BlockEncoding(tables)
    explicit_state, merged_state = np.zeros((1024, 1024)), merged.prepare(system)
    explicit_state[0, :16] = system
    for _ in range(3):
        explicit_state, merged_state = step(explicit_state), merged.step(merged_state)
        np.testing.assert_allclose(explicit_state[0, :16], merged.project(merged_state)[:, 0], atol=1e-12)
