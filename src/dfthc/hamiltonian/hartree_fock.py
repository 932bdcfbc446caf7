"""A molecule in PySCF, and a Hartree-Fock solution of it that is stable among restricted real orbitals."""

from typing import Any

import numpy as np

from dfthc.errors import DfthcError
from dfthc.hamiltonian.basis_sets import NameByElement, choose_bases, refuse_missing_core_potentials
from dfthc.hamiltonian.geometry import Molecule
from dfthc.hamiltonian.integrals import check_sector
from dfthc.hamiltonian.summary import counted

_CLOSEST_ATOMS = 0.1  # bohr
_MAX_CYCLES = 100
_MAX_DESCENTS = 10
_SMALL_BASIS = 150
_LOWER = 1e-7  # hartree
# ROHF of O2 gains under chemical accuracy by bending its orbitals a little, and loses its symmetry. That is kept out.
_SLIGHT_GAIN, _SAME_STATE = 1.6e-3, 0.95


def build_molecule(
    molecule: Molecule, two_s: int, basis: NameByElement, ecp: NameByElement | None
) -> tuple[Any, list[str]]:
    """PySCF's `Mole`, and notes on what it is."""
    from pyscf import gto

    bases = choose_bases([symbol for symbol, _ in molecule.atoms], basis, ecp)
    with_potential = {symbol: one for symbol, one in bases.items() if one.potential}
    built = gto.M(
        atom=list(molecule.atoms),
        basis={symbol: one.basis for symbol, one in bases.items()},
        ecp={symbol: one.potential for symbol, one in with_potential.items() if not one.is_gth},
        pseudo={symbol: one.potential for symbol, one in with_potential.items() if one.is_gth} or None,
        unit=molecule.unit,
        spin=None,
        verbose=0,
        parse_arg=False,
    )
    distances = gto.inter_distance(built) + np.diag(np.full(built.natm, np.inf))
    if distances.min() < _CLOSEST_ATOMS:
        first, second = np.unravel_index(distances.argmin(), distances.shape)
        raise DfthcError(f"Atoms {first + 1} and {second + 1} of the geometry lie on top of each other.")
    refuse_missing_core_potentials(built)
    try:
        check_sector(built.nao, built.nelectron - molecule.charge, two_s)
    except DfthcError as error:
        raise DfthcError(f"{error} Check the molecule's `charge` and `two_s`.") from None
    built.charge, built.spin = molecule.charge, two_s
    replaced = {built.atom_pure_symbol(atom): built.atom_nelec_core(atom) for atom in range(built.natm)}
    used = [f"{one.potential} for {replaced[symbol]} electrons of {symbol}" for symbol, one in with_potential.items()]
    size = (
        f"The molecule has {counted(built.natm, 'atom')} (coordinates in {molecule.unit}), the charge {built.charge} "
        f"and {counted(built.nao, 'basis function')}."
    )
    return built, [*molecule.notes, size, *([f"Core potentials: {'; '.join(used)}."] if used else [])]


def stable_mean_field(molecule: Any, *, x2c: bool, density_fitting: bool) -> tuple[Any, list[str]]:
    """RHF or ROHF, with its instabilities followed downhill, and notes on it."""
    from pyscf import scf

    if x2c and molecule.has_ecp():
        raise DfthcError("X2C cannot be joined with a core potential, which is relativistic already. Drop one of them.")
    mean_field = scf.RHF(molecule)
    mean_field = mean_field.sfx2c1e() if x2c else mean_field
    mean_field = mean_field.density_fit() if density_fitting else mean_field
    mean_field.set(conv_tol=1e-11, max_cycle=_MAX_CYCLES, chkfile=None).run()
    if not mean_field.converged:
        mean_field = _minimized(mean_field, mean_field.mo_coeff)
    if not mean_field.converged:
        raise DfthcError(
            "The molecule's Hartree-Fock calculation did not converge. Check its geometry, unit, charge and "
            "spin, or give integrals from a calculation of your own."
        )
    lowest, notes = _follow_instabilities(mean_field)
    if lowest is mean_field:
        return mean_field, notes
    gain = mean_field.e_tot - lowest.e_tot
    if gain < _SLIGHT_GAIN and _least_overlap(mean_field, lowest) > _SAME_STATE:
        return mean_field, [f"A slight distortion would lower Hartree-Fock by {1e3 * gain:.2g} mHa, and was not made."]
    return lowest, [f"The first Hartree-Fock solution was unstable; this one is {1e3 * gain:.3g} mHa lower.", *notes]


def _follow_instabilities(mean_field: Any) -> tuple[Any, list[str]]:
    for _ in range(_MAX_DESCENTS):
        if (downhill := _downhill_orbitals(mean_field)) is None:
            return mean_field, []
        lower = _minimized(mean_field, downhill)
        if not (lower.converged and lower.e_tot < mean_field.e_tot - _LOWER):
            break
        mean_field = lower
    return mean_field, ["The Hartree-Fock solution is unstable, but no stable one was reached from it."]


def _least_overlap(first: Any, second: Any) -> float:
    """The cosine of the largest angle between two solutions' occupied spaces, of either spin."""
    overlaps = first.mo_coeff.T @ first.get_ovlp() @ second.mo_coeff
    blocks = (overlaps[np.ix_(first.mo_occ > least, second.mo_occ > least)] for least in (0, 1))
    return min(float(np.linalg.svd(block, compute_uv=False).min(initial=1)) for block in blocks)


def _downhill_orbitals(mean_field: Any) -> Any:
    """Orbitals turned along a direction in which the energy falls, or None where there is none."""
    from pyscf.scf import stability

    if len(set(mean_field.mo_occ)) == 1 or mean_field.mol.nelectron == 1:
        return None
    analyse = stability.rohf_internal if mean_field.mol.spin else stability.rhf_internal
    # Each root takes dozens of Fock builds. More than one only makes it likelier that the lowest is among them.
    roots = 3 if mean_field.mol.nao <= _SMALL_BASIS else 1
    orbitals, is_stable = analyse(mean_field, with_symmetry=False, return_status=True, nroots=roots)
    return None if is_stable else orbitals


def _minimized(mean_field: Any, orbitals: Any) -> Any:
    """A copy, minimized from `orbitals` to second order, which does not slide back to a saddle point as DIIS can."""
    solver = mean_field.newton().run(orbitals, mean_field.mo_occ)
    results = ("mo_coeff", "mo_occ", "mo_energy", "e_tot", "converged")
    return mean_field.copy().set(**{name: getattr(solver, name) for name in results})
