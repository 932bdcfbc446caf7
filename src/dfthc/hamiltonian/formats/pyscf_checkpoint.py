"""PySCF checkpoint files, which hold a molecule and its orbitals. The integrals are computed from those.

PySCF's own loader passes the file's strings to `eval`, so the molecule is rebuilt from its arrays instead.
"""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from dfthc.errors import DfthcError
from dfthc.hamiltonian.formats.entries import Entries, first_of, read_number, read_real, read_text, read_whole
from dfthc.hamiltonian.formats.named_arrays import has_two_body_integrals
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED, StoredIntegrals

_SAME_ENERGY = 1e-6
_LARGEST_ANGULAR_MOMENTUM, _MOST_PRIMITIVES = 12, 64  # the limits of PySCF's integral library


def recognizes(entries: Entries) -> bool:
    """Whether the file has PySCF's molecule, and no integrals that someone has added to it."""
    if "mol" not in entries or has_two_body_integrals(entries):
        return False
    try:
        return not entries["mol"].shape and "_atm" in read_text(entries, "mol")
    except DfthcError:  # a link or a pickle, which another layout may not need
        return False


def read(entries: Entries) -> StoredIntegrals:
    """The active space of a CASSCF checkpoint, or else all the orbitals of its mean field."""
    from pyscf import mcscf
    from threadpoolctl import threadpool_limits

    from dfthc.hamiltonian.pyscf_objects import PERIODIC_ADVICE, from_pyscf

    fields = json.loads(read_text(entries, "mol"))
    if fields.get("a") is not None or first_of(entries, "scf/kpt", "scf/kpts"):
        raise DfthcError(f"it is the checkpoint of a periodic PySCF calculation. {PERIODIC_ADVICE}")
    name = first_of(entries, "mcscf/mo_coeff", "scf/mo_coeff")
    if name is None and not any("mo_coeff__from_list__" in path for path in entries):
        raise DfthcError("it is a PySCF checkpoint without orbitals. Let the calculation finish first.")
    if name is None or len(entries[name].shape) != 2:
        raise DfthcError(f"it is the checkpoint of a PySCF calculation with unrestricted orbitals. {NEEDS_RESTRICTED}")
    molecule, orbitals = _molecule(fields), entries[name].read()
    if len(orbitals) in (2 * molecule.nao, 4 * molecule.nao):
        raise DfthcError(f"it is the checkpoint of a PySCF calculation with spin orbitals (GHF). {NEEDS_RESTRICTED}")
    with threadpool_limits(1):  # for the same bits on every machine
        calculation, notes = _mean_field(molecule, entries)
        if name == "mcscf/mo_coeff":
            calculation = mcscf.CASCI(calculation, *_active_space(molecule, entries))
        found = from_pyscf(calculation.set(mo_coeff=read_real(entries, name)))
    stored = StoredIntegrals.of(found)
    return replace(stored, notes=(f"The integrals were computed in the orbitals `{name}`.", *found.notes, *notes))


def _active_space(molecule: Any, entries: Entries) -> tuple[int, tuple[int, int], int]:
    (size,), (frozen,) = read_whole(entries, "mcscf/ncas"), read_whole(entries, "mcscf/ncore")
    by_spin = read_whole(entries, "mcscf/nelecas") if "mcscf/nelecas" in entries else []
    alpha, beta = by_spin if len(by_spin) == 2 else (count - frozen for count in molecule.nelec)
    if not 0 <= frozen <= entries["mcscf/mo_coeff"].shape[1] - size:
        raise DfthcError("its `ncore` and `ncas` do not fit its orbitals.")
    return size, (alpha, beta), frozen


def _mean_field(molecule: Any, entries: Entries) -> tuple[Any, tuple[str, ...]]:
    """A checkpoint does not name its Hamiltonian, but its energy tells whether that was relativistic."""
    from pyscf import scf

    plain = scf.RHF(molecule).set(converged=True, chkfile=None)
    assumed = "The nonrelativistic Hamiltonian is assumed; use dfthc.from_pyscf to keep X2C or an external field."
    if "scf/e_tot" not in entries or "scf/mo_coeff" not in entries or len(entries["scf/mo_coeff"].shape) != 2:
        return plain, (assumed,)
    density = plain.make_rdm1(read_real(entries, "scf/mo_coeff"), read_real(entries, "scf/mo_occ"))
    excess = plain.energy_tot(density) - read_number(entries, "scf/e_tot")
    if abs(excess) < _SAME_ENERGY:
        return plain, ()
    if not molecule.has_ecp():
        relativistic = plain.sfx2c1e()
        total_density = np.reshape(density, (-1, molecule.nao, molecule.nao)).sum(axis=0)
        shift = np.vdot(relativistic.get_hcore() - plain.get_hcore(), total_density)
        # Density fitting leaves a small remainder.
        if abs(excess + shift) < max(_SAME_ENERGY, 0.02 * abs(shift)):
            return relativistic, ()
    cause = f"The stored energy is {-excess:+.2e} Ha from Hartree-Fock's, as after DFT or density fitting."
    return plain, (f"{cause} {assumed}",)


def _molecule(fields: dict[str, Any]) -> Any:
    from pyscf import gto

    molecule = gto.Mole(verbose=0)
    molecule._atm, molecule._bas, molecule._ecpbas = (
        np.array(fields.get(name, []), dtype=np.int32).reshape(-1, width)
        for name, width in (("_atm", gto.ATM_SLOTS), ("_bas", gto.BAS_SLOTS), ("_ecpbas", gto.BAS_SLOTS))
    )
    molecule._env = np.array(fields["_env"], dtype=np.float64)
    if not len(molecule._bas):
        raise DfthcError("its molecule has no basis, as with a model Hamiltonian. Use dfthc.from_pyscf on the object.")
    _check_pointers(molecule)
    molecule._atom = [(str(label), [float(x) for x in position]) for label, position in fields["_atom"]]
    molecule._pseudo = dict(fields.get("_pseudo") or {})
    molecule.pseudo = molecule._pseudo or None
    molecule.cart, molecule._built = bool(fields.get("cart")), True
    molecule.charge, molecule.spin = int(fields.get("charge", 0)), int(fields.get("spin") or 0)
    if fields.get("_nelectron") is not None:
        molecule.nelectron = int(fields["_nelectron"])
    return molecule


def _check_pointers(molecule: Any) -> None:
    """The integral library follows these numbers into memory without a check of its own."""
    from pyscf import gto

    atoms, shells, potentials = (table.astype(np.int64) for table in (molecule._atm, molecule._bas, molecule._ecpbas))
    both, room = np.vstack([shells, potentials]), len(molecule._env) + 1
    coefficients = np.r_[shells[:, gto.NPRIM_OF] * shells[:, gto.NCTR_OF], potentials[:, gto.NPRIM_OF]]
    ranges = [
        (np.array([room]), gto.PTR_ENV_START, np.inf),
        (atoms[:, gto.PTR_COORD], 0, room - 3),
        (atoms[:, [gto.PTR_ZETA, gto.PTR_FRAC_CHARGE]], 0, room - 1),
        (both[:, gto.ATOM_OF], 0, len(atoms)),
        (shells[:, gto.ANG_OF], 0, _LARGEST_ANGULAR_MOMENTUM),
        (potentials[:, gto.ANG_OF], -1, 7),
        (potentials[:, gto.RADI_POWER], 0, 7),
        (np.r_[both[:, gto.NPRIM_OF], shells[:, gto.NCTR_OF]], 1, _MOST_PRIMITIVES + 1),
        (both[:, gto.PTR_EXP], 0, room - both[:, gto.NPRIM_OF]),
        (both[:, gto.PTR_COEFF], 0, room - coefficients),
    ]
    inside = all(((low <= values) & (values < high)).all() for values, low, high in ranges)
    if not (inside and np.isfinite(molecule._env).all()):
        raise DfthcError("its molecule is damaged: the basis points outside its own data.")
