"""Does the circuit encode the Hamiltonian that the factors claim, with their Λ?"""

from dataclasses import dataclass, replace

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.circuit import fock
from dfthc.circuit.amplified import Walk
from dfthc.circuit.matrices import BlockEncoding, check_size
from dfthc.circuit.tables import circuit_tables
from dfthc.factorization.encoding import encoded_hamiltonian
from dfthc.factorization.factors import Factors
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.integrals import Hamiltonian

TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation:
    """What running the circuit showed. Energies are in hartree, core energy included.

    Attributes:
        block_deviation: the spectral norm of block − ((Σ O†O)/Λ − 1) over the whole Fock space.
        hamiltonian_deviation: that of Λ(block + 1) + e_sos − H′ on η electrons.
        walk_leakage: how far two steps of the walk stray from the ground state's plane.
        eigenphase: the walk's φ in that plane, in [0, π].
        ground_energy: e_sos + Λ(1 + cos φ).
        encoded_ground_energy: the lowest eigenvalue of H′ on η electrons, of any spin.
        ground_walk: the walk within the plane; its first basis state is the ground state.
    """

    block_deviation: float
    hamiltonian_deviation: float
    walk_leakage: float
    eigenphase: float
    ground_energy: float
    encoded_ground_energy: float
    ground_walk: Walk

    @property
    def passed(self) -> bool:
        """Whether every deviation is floating-point error."""
        energy_scale = self.ground_walk.lambda_sos + abs(self.encoded_ground_energy)
        deviations = (
            self.block_deviation,
            self.walk_leakage,
            self.hamiltonian_deviation / energy_scale,
            abs(self.ground_energy - self.encoded_ground_energy) / energy_scale,
        )
        return all(deviation <= TOLERANCE for deviation in deviations)


def simulate_circuit(factors: Factors) -> Simulation:
    """Build the circuit of rounded factors from its tables, and compare it with their Hamiltonian."""
    check_size(factors.num_orbitals, factors.shape)
    circuit = BlockEncoding(circuit_tables(factors))
    factors = _in_circuit_orbitals(factors)
    block, scale = circuit.block(), factors.lambda_sos
    identity = np.eye(len(block))
    stacked = fock.generator_matrices(factors)[0].reshape(-1, len(block))
    states = fock.sector(factors.num_orbitals, factors.num_electrons)
    simulated = (scale * (block + identity) + factors.e_sos * identity)[np.ix_(states, states)]
    encoded = encoded_matrix(factors)

    levels, vectors = np.linalg.eigh(encoded)
    rotation, leakage = _walk_in_plane(circuit, identity[:, states] @ vectors[:, :1])
    walk = Walk(matrix=rotation, system_dimension=1, lambda_sos=scale)
    eigenphase = float(np.abs(np.angle(np.linalg.eigvals(rotation))).max())
    return Simulation(
        block_deviation=float(np.linalg.norm(block - (stacked.T @ stacked / scale - identity), 2)),
        hamiltonian_deviation=float(np.linalg.norm(simulated - encoded, 2)),
        walk_leakage=leakage,
        eigenphase=eigenphase,
        ground_energy=factors.e_sos + float(walk.energies(eigenphase)),
        encoded_ground_energy=float(levels[0]),
        ground_walk=walk,
    )


def encoded_matrix(factors: Factors) -> FloatArray:
    """H′ on η electrons, from the integrals that the squares expand to."""
    size, electrons = factors.num_orbitals, factors.num_electrons
    blank = Hamiltonian(
        one_body=np.zeros((size, size)),
        pair_matrix=np.zeros((pairs.num_pairs(size),) * 2),
        core_energy=0.0,
        num_electrons=electrons,
        two_s=electrons % 2,
    )
    return fock.sector_matrix(encoded_hamiltonian(blank, factors))


def _in_circuit_orbitals(factors: Factors) -> Factors:
    """The same Hamiltonian, in the orbitals that the system's qubits stand for."""
    basis = factors.orbital_basis
    if basis is None:
        return factors
    rotated = {name: getattr(factors, name) @ basis for name in ("vectors", "u_plus", "u_minus")}
    return replace(factors, **rotated, h_sym=basis.T @ factors.h_sym @ basis, orbital_basis=None)


def _walk_in_plane(circuit: BlockEncoding, eigenstate: FloatArray) -> tuple[FloatArray, float]:
    """The walk's matrix in the plane of an eigenstate and its image, and the norm of what leaves it."""
    start = circuit.prepare(eigenstate)
    moved = circuit.step(start)
    across = moved - np.vdot(start, moved) * start
    # At an end of the spectrum the plane shrinks to a line.
    plane = [start]
    if np.linalg.norm(across) > TOLERANCE / 10:
        across -= np.vdot(start, across) * start
        plane.append(across / np.linalg.norm(across))
    basis = np.array([state.ravel() for state in plane])
    images = np.array([circuit.step(state).ravel() for state in plane])
    rotation = basis @ images.T
    # Weighing by the first step keeps a barely occupied second direction from magnifying rounding error.
    strays = images - rotation.T @ basis
    return rotation, float(np.linalg.norm(strays[0]) + np.linalg.norm(rotation[:, 0] @ strays))
