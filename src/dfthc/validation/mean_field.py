"""Restricted Hartree-Fock (RHF, ROHF): a search for its stable solutions, and following one to a fit."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.hamiltonian.pairs import coulomb_trace, exchange_trace
from dfthc.validation.determinant import Determinant, Landscape
from dfthc.validation.pyscf_bridge import one_thread_pool, pyscf_mean_field

PIN_TOLERANCE = 2e-5
_SAME_ENERGY = 1e-6
_DEGENERATE = 1e-5
_SURELY_SAME_OVERLAP = 0.999
_NEARBY_OVERLAP = 0.9
_MAX_SADDLES = 12


class PinNotFoundError(DfthcError):
    """No stable solution has the energy that was asked for."""


@dataclass(frozen=True, eq=False, kw_only=True)
class MeanField:
    """A restricted determinant.

    Attributes:
        energy: core energy included.
        orbitals: columns, (N, N): closed, open, then empty, each shell diagonal in (F_α + F_β)/2.
        occupations: 2, 1 or 0, (N,).
        levels: the diagonal of (F_α + F_β)/2, (N,).
        converged: if not, `energy` is only an upper bound on a solution's.
        solutions: energies of the distinct stable solutions that a search found, lowest first.
    """

    energy: float
    orbitals: FloatArray
    occupations: FloatArray
    levels: FloatArray
    converged: bool
    solutions: tuple[float, ...] = ()

    @property
    def two_s(self) -> int:
        """Twice the spin, which is the number of open orbitals."""
        return int(np.count_nonzero(self.occupations == 1))

    @property
    def densities(self) -> FloatArray:
        """The α and β density matrices, (2, N, N)."""
        return np.stack([(self.orbitals * (self.occupations > spin)) @ self.orbitals.T for spin in (0, 1)])


def search_mean_field(
    hamiltonian: Hamiltonian, *, pinned_energy: float | None = None, starts: int | None = None, seed: int = 0
) -> MeanField:
    """The lowest stable solution from several starts, or the one within 2e-5 Ha of `pinned_energy`.

    `starts` defaults to 24 up to 30 orbitals, 6 up to 80, and 3 beyond. A pinned solution that these
    miss is sought from four times as many, and then `PinNotFoundError` lists what was found.
    """
    size = hamiltonian.num_orbitals
    starts = starts or (24 if size <= 30 else 6 if size <= 80 else 3)
    stable: list[Determinant] = []
    unfinished: list[Determinant] = []

    def pinned() -> list[Determinant]:
        if pinned_energy is None:
            return []
        near = [point for point in stable if abs(point.energy - pinned_energy) <= PIN_TOLERANCE]
        return sorted(near, key=lambda point: abs(point.energy - pinned_energy))

    with one_thread_pool(size):
        landscape = Landscape(hamiltonian)
        for count, orbitals in enumerate(islice(_starts(hamiltonian, seed), 4 * starts), start=1):
            start = landscape.at(orbitals)
            # DIIS often ends just beside a saddle point, from where descent would see one side only.
            _descend([start, *(_both_sides(start) if count == 1 else [])], stable, unfinished)
            if count >= starts and (pinned_energy is None or pinned()):
                break
    solutions = tuple(sorted(point.energy for point in stable))
    if pinned_energy is not None and not pinned():
        raise PinNotFoundError(
            f"No stable mean-field solution at 2S = {hamiltonian.two_s} has the energy "
            f"{pinned_energy:.6f} Ha (core energy included). "
            f"Found: {', '.join(f'{energy:.6f}' for energy in solutions) or 'none'}. "
            "Choose one of these, or none to take the lowest."
        )
    chosen = pinned()[0] if pinned() else min(stable or unfinished, key=lambda point: point.energy)
    return _canonical(chosen, solutions=solutions)


def quick_mean_field(hamiltonian: Hamiltonian) -> MeanField:
    """The lower of two descents (one, beyond 80 orbitals), with no test of stability."""
    with one_thread_pool(hamiltonian.num_orbitals):
        landscape = Landscape(hamiltonian)
        guesses = sorted(map(landscape.at, _plain_guesses(hamiltonian)), key=lambda point: point.energy)
        ends = [point.relaxed() for point in guesses[: 2 if hamiltonian.num_orbitals <= 80 else 1]]
        return _canonical(min(ends, key=lambda point: point.energy))


def mean_field_energy(hamiltonian: Hamiltonian) -> float:
    """A quick upper bound on the ground-state energy, core energy included."""
    return quick_mean_field(hamiltonian).energy


def follow_mean_field(exact: Hamiltonian, start: MeanField, nearby: Hamiltonian) -> tuple[MeanField, bool]:
    """The solution of `nearby` reached from `start`, a solution of `exact`, and whether it is the same one.

    It is the same if its orbitals barely moved, or if `exact` descends from them to the energy of `start`.
    The second test accepts a partner by symmetry, which an overlap would not.
    """
    with one_thread_pool(exact.num_orbitals):
        point = Landscape(nearby).at(start.orbitals).relaxed()
        overlap = start.orbitals.T @ point.orbitals
        cosines = [np.linalg.svd(overlap[shell, shell], compute_uv=False) for shell in point.landscape.shells]
        stayed = bool(np.concatenate(cosines).min() > _SURELY_SAME_OVERLAP)
        if point.converged and not stayed:
            returned = Landscape(exact).at(point.orbitals).relaxed()
            stayed = abs(returned.energy - start.energy) < _SAME_ENERGY
        return _canonical(point, like=start), stayed


def shell_rotation(start: MeanField, end: MeanField) -> tuple[FloatArray, bool]:
    """The rotation within shells that best takes the orbitals of `start` to `end`, and whether it comes near."""
    overlap = start.orbitals.T @ end.orbitals
    rotation = np.zeros_like(overlap)
    for occupation in np.unique(end.occupations):
        shell = np.ix_(*[np.flatnonzero(end.occupations == occupation)] * 2)
        rotation[shell] = nearest_rotation(overlap[shell])
    return rotation, bool(np.linalg.eigvalsh(overlap @ rotation.T + rotation @ overlap.T)[0] / 2 >= _NEARBY_OVERLAP)


def nearest_rotation(overlap: FloatArray) -> FloatArray:
    """The orthogonal matrix nearest to a square one."""
    left, _, right = np.linalg.svd(overlap)
    return left @ right


def _plain_guesses(hamiltonian: Hamiltonian) -> list[FloatArray]:
    """The orbitals as given, and those of the Fock matrix of a uniform density."""
    size = hamiltonian.num_orbitals
    coulomb, exchange = coulomb_trace(hamiltonian.pair_matrix), exchange_trace(hamiltonian.pair_matrix)
    uniform = hamiltonian.one_body + hamiltonian.num_electrons / size * (coulomb - exchange / 2)
    return [np.eye(size), np.linalg.eigh(uniform)[1]]


def _starts(hamiltonian: Hamiltonian, seed: int) -> Iterator[FloatArray]:
    """Where DIIS goes from the core guess, the plain guesses, then random orbitals without end."""
    size = hamiltonian.num_orbitals
    solver = pyscf_mean_field(hamiltonian)
    solver.init_guess, solver.max_cycle = "1e", 200
    try:
        solver.kernel()
    except (np.linalg.LinAlgError, AttributeError):  # PySCF's DIIS raises either on a singular subspace
        yield np.linalg.eigh(hamiltonian.one_body)[1]
    else:
        yield solver.mo_coeff[:, np.argsort(-solver.mo_occ, kind="stable")]
    del solver
    yield from _plain_guesses(hamiltonian)
    rng = np.random.default_rng(seed)
    while True:
        yield np.linalg.qr(rng.normal(size=(size, size)))[0]


def _both_sides(point: Determinant) -> list[Determinant]:
    """A step each way along the steepest instability; nothing for a stable point."""
    downhill = point.instability()
    return [] if downhill is None else [point.moved(length * downhill) for length in (-0.05, 0.05)]


def _descend(pending: list[Determinant], stable: list[Determinant], unfinished: list[Determinant]) -> None:
    """Add the new minima below `pending` to `stable`, leaving each saddle point by both its sides."""
    saddles: list[Determinant] = []
    while pending and len(saddles) < _MAX_SADDLES:
        point = pending.pop().relaxed()
        if not point.converged:
            unfinished.append(point)
        elif all(abs(point.energy - known.energy) > _SAME_ENERGY for known in stable + saddles):
            sides = _both_sides(point)
            (saddles if sides else stable).append(point)
            pending += sides
    unfinished += saddles


def _canonical(point: Determinant, *, like: MeanField | None = None, solutions: tuple[float, ...] = ()) -> MeanField:
    """Diagonalize (F_α + F_β)/2 in each shell.

    That leaves degenerate orbitals free to mix, and open-shell (T) depends on how they do. So they are
    set by F_α, or to match those of `like`, lest a tiny change of the integrals move the energy.
    """
    fock = point.fock.mean(axis=0)
    rotation = np.zeros_like(fock)
    for shell in point.landscape.shells:
        levels, rotation[shell, shell] = np.linalg.eigh(fock[shell, shell])
        splits = np.flatnonzero(np.diff(levels if like is None else like.levels[shell]) > _DEGENERATE) + 1
        for group in np.split(np.arange(shell.start, shell.stop), splits):
            block = rotation[:, group]
            if len(group) > 1 and like is None:
                rotation[:, group] = block @ np.linalg.eigh(block.T @ point.fock[0] @ block)[1]
            elif len(group) > 1 and like is not None:
                overlap = (point.orbitals @ block).T @ like.orbitals[:, group]
                rotation[:, group] = block @ nearest_rotation(overlap)
    return MeanField(
        energy=point.energy,
        orbitals=point.orbitals @ rotation,
        occupations=point.landscape.occupations,
        levels=np.diagonal(rotation.T @ fock @ rotation).copy(),
        converged=point.converged,
        solutions=solutions,
    )
