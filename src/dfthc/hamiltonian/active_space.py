"""Active-space integrals from a geometry, with PySCF."""

import logging
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits, orbital_choice
from dfthc.hamiltonian.basis_sets import NameByElement
from dfthc.hamiltonian.geometry import settle
from dfthc.hamiltonian.hartree_fock import build_molecule, stable_mean_field
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.hamiltonian.orbital_choice import Choice
from dfthc.hamiltonian.pyscf_blas import use_avx2_kernels
from dfthc.hamiltonian.pyscf_objects import active_space_integrals
from dfthc.hamiltonian.summary import counted

AVAS_THRESHOLD = 0.2
_log = logging.getLogger(__name__)


def build_active_space(
    atoms: Sequence[tuple[str, Sequence[float]]],
    *,
    basis: NameByElement,
    active_orbitals: int | None = None,
    active_electrons: int | None = None,
    charge: int | None = None,
    two_s: int | None = None,
    unit: str | None = None,
    ecp: NameByElement | None = None,
    x2c: bool = False,
    density_fitting: bool = False,
    avas: str | Sequence[str] | None = None,
    avas_threshold: float = AVAS_THRESHOLD,
    mp2_natural_orbitals: bool = False,
    orbital_list: Sequence[int] | None = None,
) -> Hamiltonian:
    """The CASCI integrals of a molecule, in orbitals from a stable RHF or ROHF solution.

    The active orbitals are chosen by `avas`, `mp2_natural_orbitals` or `orbital_list`. With none of these they are a
    window of canonical orbitals: the lowest are frozen until `active_electrons` remain, and the next
    `active_orbitals` are kept. Signs and degenerate orbitals follow a fixed rule, so the result is repeatable.

    Args:
        atoms: (symbol, (x, y, z)) for each atom, as from `read_xyz` or `parse_geometry`.
        basis: a name in PySCF's library, or a mapping from element to name, in which `default` stands for the rest.
        active_orbitals: N; by default all orbitals that are not frozen.
        active_electrons: the electrons in the active space; by default all.
        charge: the molecule's charge; by default what its XYZ file declares, or 0.
        two_s: 2S = n_α − n_β; by default what the XYZ file declares, or 0.
        unit: `angstrom` or `bohr`; by default what the XYZ file declares, or ångström.
        ecp: core potentials, named as `basis` is. By default a valence basis gets the one that it was made for.
        x2c: use the spin-free exact two-component Hamiltonian for scalar relativity.
        density_fitting: fit the two-electron integrals in an auxiliary basis, which makes a large basis affordable.
        avas: atomic orbitals such as `["Fe 3d", "S 3p"]`. The atomic valence active space (Sayfutyarova et al.,
            J. Chem. Theory Comput. 13, 4063) has the orbitals that overlap them, and all singly occupied ones.
        avas_threshold: the least weight on those atomic orbitals that makes an orbital active.
        mp2_natural_orbitals: take the window in MP2 natural orbitals, ordered by occupation. Without
            `active_electrons`, it has the `active_orbitals` whose occupations are furthest from 2 and 0.
        orbital_list: the numbers of the active canonical orbitals, counted from 1 in order of occupation and energy.

    Returns:
        The integrals. Their `notes` say how they were made, and what was assumed.

    Raises:
        DfthcError: if the basis, spin or active space is impossible, if an argument contradicts the XYZ file, or if
            Hartree-Fock does not converge.
    """
    from pyscf import mcscf
    from threadpoolctl import threadpool_limits

    settled = settle(atoms, unit=unit, charge=charge, two_s=two_s)
    if two_s is None:
        two_s = settled.two_s if settled.two_s is not None else settled.lowest_two_s if charge is None else 0
    if sum(map(bool, (avas, mp2_natural_orbitals, orbital_list))) > 1:
        raise DfthcError("Choose the active space by only one of `avas`, `mp2_natural_orbitals` and `orbital_list`.")
    use_avx2_kernels()
    # Threads add in a varying order, and integrals that differ in the last bit would count as new input.
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*basis-set-exchange")  # PySCF then makes its own auxiliary basis
        molecule, molecule_notes = build_molecule(settled, two_s, basis, ecp)
        if avas:
            choose = _avas_chooser(molecule, [avas] if isinstance(avas, str) else avas, avas_threshold)
        else:
            choose = checked_chooser(molecule, active_orbitals, active_electrons, mp2_natural_orbitals, orbital_list)
        mean_field, stability_notes = stable_mean_field(molecule, x2c=x2c, density_fitting=density_fitting)
        choice = choose(mean_field)
        electrons = int(molecule.nelectron) - 2 * choice.frozen
        _check_size(choice, electrons, active_orbitals, active_electrons)
        casci = mcscf.CASCI(mean_field, choice.active, ((electrons + two_s) // 2, (electrons - two_s) // 2))
        one_body, pair_matrix, core_energy = active_space_integrals(casci, choice.orbitals)
    for warning in choice.warnings:
        _log.warning(warning)
    extras = " and ".join(["X2C"] * x2c + ["density fitting"] * density_fitting)
    method = f"{'ROHF' if two_s else 'RHF'}{f' with {extras}' if extras else ''} gives {mean_field.e_tot:.6f} Ha."
    chosen = f"Active: {choice.description}. Frozen: {counted(choice.frozen, 'orbital')}."
    return Hamiltonian(
        one_body=one_body,
        pair_matrix=pair_matrix,
        core_energy=core_energy,
        num_electrons=electrons,
        two_s=two_s,
        notes=(*molecule_notes, method, *stability_notes, chosen, *choice.warnings),
    )


def _avas_chooser(molecule: Any, labels: Sequence[str], threshold: float) -> Callable[[Any], Choice]:
    if not 0 < threshold < 1:
        raise DfthcError(f"`avas_threshold` is {threshold}, but must lie between 0 and 1.")
    return partial(orbital_choice.by_avas, patterns=orbital_choice.avas_patterns(molecule, labels), threshold=threshold)


def checked_chooser(
    molecule: Any, orbitals: int | None, electrons: int | None, natural: bool, numbers: Sequence[int] | None
) -> Callable[[Any], Choice]:
    """What will choose the orbitals. The request is checked now, so that a mistake does not wait for Hartree-Fock."""
    if numbers:
        orbital_choice.check_list(molecule, numbers)
        return partial(orbital_choice.by_list, numbers=numbers)
    if natural and orbitals is not None and electrons is None:
        if not max(molecule.spin, 1) <= orbitals <= min(molecule.nao, limits.MAX_ORBITALS):
            raise DfthcError(f"{orbitals} active orbitals cannot be, with {molecule.nao} in all and this spin.")
        return partial(orbital_choice.by_mp2_occupation, frozen=None, active=orbitals)
    frozen, active = orbital_choice.check_window(molecule, orbitals, electrons)
    return partial(
        orbital_choice.by_mp2_occupation if natural else orbital_choice.by_window, frozen=frozen, active=active
    )


def _check_size(choice: Choice, electrons: int, asked_orbitals: int | None, asked_electrons: int | None) -> None:
    found = f"The chosen active space has {electrons} electrons in {choice.active} orbitals"
    if not 1 <= electrons <= 2 * choice.active or choice.active > limits.MAX_ORBITALS:
        raise DfthcError(f"{found}, which cannot be priced. Choose other orbitals.")
    if asked_orbitals not in (None, choice.active) or asked_electrons not in (None, electrons):
        raise DfthcError(f"{found}, and not the numbers that were asked for. Leave those out, or change the choice.")
