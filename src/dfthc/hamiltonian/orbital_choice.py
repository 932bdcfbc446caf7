"""The ways to choose active orbitals from a mean field: a window, a list, MP2 natural orbitals, and AVAS."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits
from dfthc.hamiltonian.elements import atomic_number, element_symbol
from dfthc.hamiltonian.integrals import check_sector

_DEGENERACY = 1e-6  # hartree
_SAME_OCCUPATION = 1e-7
_LABEL = re.compile(r"(?:([0-9]{1,5}) +)?([a-z]{1,2}) *([1-7][spdf])([a-z0-9^+-]{0,6})", re.IGNORECASE)
_LAST_ALL_ELECTRON_MINAO = 36  # krypton


@dataclass(frozen=True)
class Choice:
    """Orbitals in the order frozen, active, empty; how many are frozen and active; and notes on the choice."""

    orbitals: FloatArray
    frozen: int
    active: int
    description: str
    warnings: tuple[str, ...] = ()


def check_window(molecule: Any, orbitals: int | None, electrons: int | None) -> tuple[int, int]:
    """The numbers of frozen and of active orbitals; by default no orbital is frozen, and all the rest are active."""
    total = int(molecule.nelectron)
    electrons = total if electrons is None else electrons
    if not 1 <= electrons <= total or (total - electrons) % 2:
        raise DfthcError(
            f"{electrons} active electrons cannot be: the molecule has {total}, and they are frozen in pairs."
        )
    frozen = (total - electrons) // 2
    available = int(molecule.nao) - frozen
    orbitals = available if orbitals is None else orbitals
    if not 1 <= orbitals <= available:
        raise DfthcError(
            f"{orbitals} active orbitals cannot be: the basis leaves {available} above the {frozen} frozen."
        )
    try:
        limits.check_orbitals(orbitals)
        check_sector(orbitals, electrons, molecule.spin)
    except DfthcError as error:
        raise DfthcError(f"{error} Change `active_orbitals` or `active_electrons`.") from None
    return frozen, orbitals


def check_list(molecule: Any, numbers: Sequence[int]) -> None:
    """Refuse a list of orbitals, counted from 1, that cannot be an active space."""
    if len(set(numbers)) < len(numbers) or not all(number in range(1, molecule.nao + 1) for number in numbers):
        raise DfthcError(f"`orbital_list` must name each orbital once, by a number from 1 to {molecule.nao}.")
    alpha, beta = molecule.nelec
    if missing := sorted(set(range(beta + 1, alpha + 1)) - set(numbers)):
        raise DfthcError(f"`orbital_list` must include the singly occupied orbitals, and lacks {missing}.")
    limits.check_orbitals(len(numbers))


def by_window(mean_field: Any, frozen: int, active: int) -> Choice:
    """Consecutive canonical orbitals."""
    orbitals, shells = _canonical(mean_field)
    chosen = _existing(np.arange(frozen, frozen + active), orbitals)
    description = "all of them" if active == orbitals.shape[1] else f"numbers {frozen + 1} to {frozen + active}"
    return Choice(orbitals, frozen, active, f"canonical orbitals, {description}", _parted_shells(shells, chosen))


def by_list(mean_field: Any, numbers: Sequence[int]) -> Choice:
    """The canonical orbitals with these numbers, counted from 1. The other occupied ones are frozen."""
    orbitals, shells = _canonical(mean_field)
    chosen = _existing(np.array(sorted(numbers), dtype=int) - 1, orbitals)
    frozen = np.setdiff1d(np.arange(min(mean_field.mol.nelec)), chosen)
    description = "the canonical orbitals of `orbital_list`"
    ordered = orbitals[:, np.r_[frozen, chosen]]
    return Choice(ordered, len(frozen), len(chosen), description, _parted_shells(shells, chosen))


def by_mp2_occupation(mean_field: Any, frozen: int | None, active: int) -> Choice:
    """MP2 natural orbitals below the `frozen` fullest or, without that number, those furthest from full and empty."""
    occupations, rotation = np.linalg.eigh(_mp2_density(mean_field))
    occupations, orbitals = occupations[::-1], mean_field.mo_coeff @ rotation[:, ::-1]
    shells = np.cumsum(np.r_[0, -np.diff(occupations) > _SAME_OCCUPATION])
    if frozen is None:
        frozen = int(np.argsort(np.abs(occupations - 1), kind="stable")[:active].min())
    chosen = _existing(np.arange(frozen, frozen + active), orbitals)
    description = (
        f"MP2 natural orbitals, with occupations from {occupations[frozen]:.4f} to {occupations[chosen[-1]]:.4f}"
    )
    return Choice(_without_arbitrariness(orbitals, shells), frozen, active, description, _parted_shells(shells, chosen))


def by_avas(mean_field: Any, patterns: list[str], threshold: float) -> Choice:
    """The occupied and the empty orbitals that overlap the chosen atomic orbitals, and all singly occupied ones."""
    from pyscf.mcscf import avas

    molecule, ordered = mean_field.mol, mean_field.copy()
    order = _aufbau_order(mean_field)
    ordered.mo_coeff, ordered.mo_occ = mean_field.mo_coeff[:, order], mean_field.mo_occ[order]
    active, electrons, orbitals = avas.kernel(
        ordered, patterns, threshold, minao=_minimal_basis(molecule), openshell_option=3, canonicalize=False
    )
    frozen, (alpha, beta) = int(molecule.nelectron - electrons) // 2, molecule.nelec
    # AVAS leaves rotations open among orbitals of equal weight. The orbital energies settle them.
    in_canonical = mean_field.mo_coeff.T @ mean_field.get_ovlp() @ orbitals
    for block in map(slice, (frozen, beta, alpha), (beta, alpha, frozen + active)):
        levels, rotation = np.linalg.eigh((in_canonical[:, block].T * mean_field.mo_energy) @ in_canonical[:, block])
        shells = np.cumsum(np.diff(levels, prepend=levels[:1]) > _DEGENERACY)
        orbitals[:, block] = _without_arbitrariness(orbitals[:, block] @ rotation, shells)
    return Choice(orbitals, frozen, int(active), f"AVAS orbitals, with the threshold {threshold:g}")


def avas_patterns(molecule: Any, labels: Sequence[str]) -> list[str]:
    """PySCF's search pattern for each label such as `Fe 3d`, `S 3p` or `0 Fe 3dxy`, checked against the molecule."""
    minimal = molecule.copy()
    minimal.build(False, False, basis=_minimal_basis(molecule))
    patterns = []
    for label in labels:
        parts = _LABEL.fullmatch(str(label).strip())
        if parts is None:
            raise DfthcError(f"The AVAS label {str(label)[:30]!r} is not an element and a shell, such as `Fe 3d`.")
        atom, symbol, shell = parts[1] or r"\d+", element_symbol(parts[2]), (parts[3] + parts[4]).lower()
        patterns.append(f"^{atom} {symbol} {re.escape(shell)}")
        if not len(minimal.search_ao_label(patterns[-1])):
            known = dict.fromkeys(f"{one[1]} {one[2]}" for one in minimal.ao_labels(fmt=False))
            raise DfthcError(f"The molecule has no atomic orbital {label!r} for AVAS. It has {', '.join(known)}.")
    return patterns


def _minimal_basis(molecule: Any) -> dict[str, Any]:
    """AVAS's atomic orbitals. PySCF numbers their shells from the core potential on, so they must begin there too."""
    from pyscf import gto

    basis = {}
    for atom in range(molecule.natm):
        symbol, replaced = molecule.atom_pure_symbol(atom), int(molecule.atom_nelec_core(atom))
        if symbol in basis:
            continue
        # Beyond krypton, PySCF's minimal basis has only the shells outside the usual small core.
        usual = gto.basis.load_ecp("cc-pvtz-pp", symbol) if atomic_number(symbol) > _LAST_ALL_ELECTRON_MINAO else [0]
        if usual and usual[0] == replaced:
            basis[symbol] = gto.basis.load("minao", symbol)
            continue
        dropped = [*gto.ecp.core_configuration(replaced, atom_symbol=symbol), 0, 0, 0]
        shells = gto.basis.load("minao" if usual == [0] else "ano", symbol)
        basis[symbol] = [
            [momentum, *([exponent, *weights[dropped[momentum] :]] for exponent, *weights in primitives)]
            for momentum, *primitives in shells
            if len(primitives[0]) - 1 > dropped[momentum]
        ]
    return basis


def _mp2_density(mean_field: Any) -> FloatArray:
    """The unrelaxed one-particle density over the mean field's orbitals, summed over spin."""
    from pyscf import mp
    from pyscf.mp import dfmp2_native, dfump2_native

    is_open = bool(mean_field.mol.spin)
    reference = mean_field.to_uhf() if is_open else mean_field
    if getattr(mean_field, "with_df", None):
        # These never hold all the amplitudes, which outgrow the memory at a few hundred basis functions.
        with (dfump2_native.DFUMP2 if is_open else dfmp2_native.DFRMP2)(reference) as solver:
            density = solver.make_rdm1_unrelaxed()
    else:
        density = mp.MP2(reference).run().make_rdm1()
    return np.sum(density, axis=0) if is_open else np.asarray(density)


def _aufbau_order(mean_field: Any) -> np.ndarray:
    return np.lexsort((mean_field.mo_energy, -mean_field.mo_occ))


def _canonical(mean_field: Any) -> tuple[FloatArray, np.ndarray]:
    """Orbitals by occupation and energy, and the degenerate shell of each."""
    order = _aufbau_order(mean_field)
    energies, occupations = np.asarray(mean_field.mo_energy)[order], mean_field.mo_occ[order]
    shells = np.cumsum(np.r_[0, (np.diff(energies) > _DEGENERACY) | (np.diff(occupations) != 0)])
    return _without_arbitrariness(np.array(mean_field.mo_coeff)[:, order], shells), shells


def _without_arbitrariness(orbitals: FloatArray, shells: np.ndarray) -> FloatArray:
    """Replace the eigensolver's choice of signs, and of orbitals within each shell, by a fixed rule."""
    # Weights with no pattern, so that no symmetry of the molecule can leave a tie.
    weights = np.sqrt(np.arange(len(orbitals)) + np.pi)
    for shell in np.flatnonzero(np.bincount(shells) > 1):
        block = orbitals[:, shells == shell]
        orbitals[:, shells == shell] = block @ np.linalg.eigh((block.T * weights) @ block)[1]
    return orbitals * np.where(np.cos(7 * weights**3) @ orbitals < 0, -1.0, 1.0)


def _existing(chosen: np.ndarray, orbitals: FloatArray) -> np.ndarray:
    if chosen[-1] >= orbitals.shape[1]:
        raise DfthcError(
            f"The basis is nearly linearly dependent here, and spans only {orbitals.shape[1]} orbitals. "
            "Choose a smaller active space."
        )
    return chosen


def _parted_shells(shells: np.ndarray, chosen: np.ndarray) -> tuple[str, ...]:
    is_active = np.isin(np.arange(len(shells)), chosen)
    return tuple(
        f"The active space parts the degenerate orbitals {edge + 1} and {edge + 2}, so it breaks the molecule's "
        "symmetry and depends on its orientation. Consider keeping the whole shell."
        for edge in np.flatnonzero((np.diff(shells) == 0) & np.diff(is_active))
    )
