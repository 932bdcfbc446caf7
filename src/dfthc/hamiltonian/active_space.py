"""Active-space integrals from a geometry, with PySCF."""

import logging
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits
from dfthc.hamiltonian.formats.stored import mirror_lower_triangle
from dfthc.hamiltonian.geometry import element_symbol
from dfthc.hamiltonian.integrals import Hamiltonian, check_sector

_DEGENERACY = 1e-6  # hartree
_CLOSEST_ATOMS = 0.1  # bohr
_MAX_CYCLES = 100
_UNITS = {"angstrom": "Angstrom", "ångström": "Angstrom", "bohr": "Bohr"}
_log = logging.getLogger(__name__)


def build_active_space(
    atoms: Sequence[tuple[str, Sequence[float]]],
    *,
    basis: str,
    active_orbitals: int | None = None,
    active_electrons: int | None = None,
    charge: int = 0,
    two_s: int = 0,
    unit: str = "angstrom",
) -> Hamiltonian:
    """CASCI integrals in the RHF or ROHF orbitals around the Fermi level.

    The lowest orbitals are frozen until `active_electrons` remain (by default all), and the next
    `active_orbitals` (by default the rest) are kept. Signs and degenerate orbitals follow a fixed rule.
    """
    from pyscf import ao2mo, mcscf
    from threadpoolctl import threadpool_limits

    molecule = _build_molecule(atoms, basis=basis, charge=charge, two_s=two_s, unit=unit)
    frozen, size, electrons = _choose_window(molecule, active_orbitals, active_electrons)
    # Threads add in a varying order, and integrals that differ in the last bit would count as new input.
    with threadpool_limits(1):
        mean_field = _converged_mean_field(molecule)
        orbitals, shells = _canonical_orbitals(mean_field)
        if frozen + size > len(shells):
            raise DfthcError(
                f"The basis is nearly linearly dependent here: only {len(shells) - frozen} orbitals can be "
                "active. Lower `active_orbitals`."
            )
        for edge in (frozen, frozen + size):
            if 0 < edge < len(shells) and shells[edge - 1] == shells[edge]:
                _log.warning(
                    "The active space parts the degenerate orbitals %d and %d, so it breaks the molecule's "
                    "symmetry and depends on its orientation. Consider keeping the whole shell.",
                    edge,
                    edge + 1,
                )
        casci = mcscf.CASCI(mean_field, size, ((electrons + two_s) // 2, (electrons - two_s) // 2))
        one_body, core_energy = casci.get_h1eff(orbitals)
        pair_matrix = ao2mo.restore(4, casci.get_h2eff(orbitals), size)
    one_body = np.array(one_body)
    mirror_lower_triangle(one_body)
    mirror_lower_triangle(pair_matrix)
    return Hamiltonian(
        one_body=one_body,
        pair_matrix=pair_matrix,
        core_energy=float(core_energy),
        num_electrons=electrons,
        two_s=two_s,
    )


def _build_molecule(
    atoms: Sequence[tuple[str, Sequence[float]]], *, basis: str, charge: int, two_s: int, unit: str
) -> Any:
    from pyscf import gto

    if unit.lower() not in _UNITS:
        raise DfthcError(f"The unit {unit!r} is unknown. Use angstrom or bohr.")
    if isinstance(atoms, str) or not atoms or any(len(position) != 3 for _, position in atoms):
        raise DfthcError("Give the atoms as (symbol, (x, y, z)), as parse_geometry returns them.")
    placed = [(element_symbol(str(label)), tuple(map(float, position))) for label, position in atoms]
    if not np.isfinite([position for _, position in placed]).all():
        raise DfthcError("The geometry has a coordinate that is not finite.")
    loaded = {symbol: _load_basis(basis, symbol) for symbol in sorted({symbol for symbol, _ in placed})}
    molecule = gto.M(
        atom=placed,
        basis={symbol: shells for symbol, (shells, _) in loaded.items()},
        ecp={symbol: potential for symbol, (_, potential) in loaded.items() if potential},
        unit=_UNITS[unit.lower()],
        spin=None,
        verbose=0,
        parse_arg=False,
    )
    distances = gto.inter_distance(molecule) + np.diag(np.full(len(placed), np.inf))
    if distances.min() < _CLOSEST_ATOMS:
        first, second = np.unravel_index(distances.argmin(), distances.shape)
        raise DfthcError(f"Atoms {first + 1} and {second + 1} of the geometry lie on top of each other.")
    try:
        check_sector(molecule.nao, molecule.nelectron - charge, two_s)
    except DfthcError as error:
        raise DfthcError(f"{error} Check the molecule's `charge` and `two_s`.") from None
    molecule.charge, molecule.spin = charge, two_s
    return molecule


def _load_basis(name: str, symbol: str) -> tuple[Any, Any]:
    """A named basis and the core potential that it was made for, if any."""
    from pyscf import gto

    unknown = DfthcError(f"PySCF has no basis {name[:40]!r} for {symbol}. Try sto-3g, cc-pvdz or def2-svp.")
    name = name.strip()
    # PySCF takes anything but a name for basis data or its file, and may evaluate that.
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9+*(),_ -]{0,60}", name):
        raise unknown
    if Path(name).is_file():
        raise DfthcError(f"PySCF would read the file {name!r} in place of that basis. Rename the file.")
    with warnings.catch_warnings(action="ignore"):
        try:
            shells = gto.basis.load(name, symbol)
        except (RuntimeError, KeyError, ValueError, OSError):
            raise unknown from None
        if not shells:
            raise unknown
        try:
            return shells, gto.basis.load_ecp(name, symbol)
        except (RuntimeError, KeyError, ValueError, OSError, TypeError):
            return shells, None


def _choose_window(molecule: Any, orbitals: int | None, electrons: int | None) -> tuple[int, int, int]:
    """(frozen orbitals, active orbitals, active electrons)."""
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
    return frozen, orbitals, electrons


def _converged_mean_field(molecule: Any) -> Any:
    from pyscf import scf

    mean_field = scf.RHF(molecule).set(conv_tol=1e-11, max_cycle=_MAX_CYCLES, chkfile=None).run()
    if not mean_field.converged:
        mean_field = mean_field.newton().run(mean_field.mo_coeff, mean_field.mo_occ)
    if not mean_field.converged:
        raise DfthcError(
            "The molecule's Hartree-Fock calculation did not converge. Check its geometry, unit, charge and "
            "spin, or give integrals from a calculation of your own."
        )
    return mean_field


def _canonical_orbitals(mean_field: Any) -> tuple[FloatArray, np.ndarray]:
    """Orbitals by occupation and energy, free of the eigensolver's choices, and the shell of each."""
    order = np.lexsort((mean_field.mo_energy, -mean_field.mo_occ))
    energies, occupations = np.asarray(mean_field.mo_energy)[order], mean_field.mo_occ[order]
    orbitals = np.array(mean_field.mo_coeff)[:, order]
    shells = np.cumsum(np.r_[0, (np.diff(energies) > _DEGENERACY) | (np.diff(occupations) != 0)])
    # Weights with no pattern, so that no symmetry of the molecule can leave a tie.
    weights = np.sqrt(np.arange(len(orbitals)) + np.pi)
    for shell in np.flatnonzero(np.bincount(shells) > 1):
        block = orbitals[:, shells == shell]
        orbitals[:, shells == shell] = block @ np.linalg.eigh((block.T * weights) @ block)[1]
    return orbitals * np.where(np.cos(7 * weights**3) @ orbitals < 0, -1.0, 1.0), shells
