"""A basis and a core potential for each element, by their names in PySCF's library."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dfthc.errors import DfthcError
from dfthc.hamiltonian.elements import atomic_number, element_symbol

NameByElement = str | Mapping[str, str]

# Valence bases whose core potential PySCF keeps under another name. Names are in lower case, without dashes.
_POTENTIALS_OF_FAMILIES = {
    r"(ccecp(?:he|reg|28|36)?)(?:aug)?ccpv.z": r"\1",
    r"bfdv.z": "bfd-pp",
    r"(?:aug)?ccp(?:wc)?v.zpp": "cc-pvdz-pp",
    r"(?:ma)?def2.*": "def2-svp",
    r"qavgvszps": "ecp-q-vszp",
}
_FIRST_DEF2_POTENTIAL = 37  # rubidium


@dataclass(frozen=True)
class ElementBasis:
    """The names of an element's basis and of its core potential, if it has one."""

    basis: str
    potential: str | None

    @property
    def is_gth(self) -> bool:
        """Whether the potential is a Goedecker-Teter-Hutter one, which PySCF takes as `pseudo` and not as `ecp`."""
        return _plain(self.potential or "").startswith("gth")


def choose_bases(symbols: Sequence[str], basis: NameByElement, ecp: NameByElement | None) -> dict[str, ElementBasis]:
    """Each element's basis, with the core potential that `ecp` names, or else the one that the basis was made for."""
    bases, potentials = _by_element(basis, "basis"), _by_element(ecp or {}, "ecp")
    chosen = {}
    for symbol in sorted(set(symbols)):
        name = bases.get(symbol, bases.get("default"))
        if name is None:
            raise DfthcError(f"`basis` has no entry for {symbol}. Add one, or a `default` for all other elements.")
        if not _load_basis(name, symbol):
            raise DfthcError(f"PySCF has no basis {name[:40]!r} for {symbol}. Try sto-3g, cc-pvdz or def2-svp.")
        potential = potentials.get(symbol, potentials.get("default"))
        if potential and not _load_potential(potential, symbol):
            # One name for all elements is meant for those that it covers.
            if symbol in potentials or not any(_load_potential(potential, other) for other in symbols):
                raise DfthcError(f"PySCF has no core potential {potential[:40]!r} for {symbol}.")
            potential = None
        chosen[symbol] = ElementBasis(name, potential or _own_potential(name, symbol))
    return chosen


def has_own_potential(name: str, symbol: str) -> bool:
    """Whether PySCF keeps a core potential for the element under this very name."""
    return bool(_load_potential(name, symbol))


def refuse_missing_core_potentials(molecule: Any) -> None:
    """Refuse an atom that has all its electrons, in a basis that cannot hold its 1s orbital."""
    checked = set()
    for atom in range(molecule.natm):
        symbol, charge = molecule.atom_pure_symbol(atom), int(molecule.atom_charge(atom))
        shells = [shell for shell in molecule.atom_shell_ids(atom) if molecule.bas_angular(shell) == 0]
        kind = (charge, tuple(float(molecule.bas_exp(shell).max()) for shell in shells))
        if charge < 3 or not shells or kind in checked or charge != atomic_number(symbol):
            continue
        checked.add(kind)
        # Relativistic contractions of the heaviest elements bind as little as 0.58, but have tight exponents.
        if _share_of_1s_energy(molecule, atom, shells) < (0.5 if max(kind[1]) > 1.5 * charge**2 else 0.85):
            raise _needs_potential(f"The basis of {symbol}")


def _share_of_1s_energy(molecule: Any, atom: int, shells: list[int]) -> float:
    """The lowest energy of one electron at the bare nucleus, as a share of the exact −Z²/2."""
    alone, charge = molecule.copy(), molecule.atom_charge(atom)
    alone._bas = molecule._bas[shells]
    with alone.with_rinv_at_nucleus(atom):
        energy = alone.intor("int1e_kin") - charge * alone.intor("int1e_rinv")
    weights, vectors = np.linalg.eigh(alone.intor("int1e_ovlp"))
    orthonormal = vectors[:, weights > 1e-9] / np.sqrt(weights[weights > 1e-9])
    return float(np.linalg.eigvalsh(orthonormal.T @ energy @ orthonormal)[0] / (-(charge**2) / 2))


def _needs_potential(subject: str, example: str = "def2-svp") -> DfthcError:
    return DfthcError(
        f"{subject} describes only the valence electrons, and needs the core potential that it was made for. "
        f"Name that in `ecp` (such as {example}), or choose an all-electron basis."
    )


def _own_potential(basis: str, symbol: str) -> str | None:
    if has_own_potential(basis, symbol):
        return basis
    plain = _plain(basis)
    if "gth" in plain:  # there is a potential for each density functional, and the basis does not say which
        raise _needs_potential(f"The basis {basis!r}", "gth-pade or gth-pbe")
    for family, template in _POTENTIALS_OF_FAMILIES.items():
        if match := re.fullmatch(family, plain):
            if _load_potential(match.expand(template), symbol):
                return match.expand(template)
            if "def2" in plain and atomic_number(symbol) >= _FIRST_DEF2_POTENTIAL:
                raise _needs_potential(f"The basis {basis!r} of {symbol}", "stuttgart-rsc")
    return None


def _by_element(names: NameByElement, option: str) -> dict[str, str]:
    entries = names.items() if isinstance(names, Mapping) else [("default", names)]
    by_element: dict[str, str] = {}
    for label, name in entries:
        if not isinstance(name, str):
            raise DfthcError(f"`{option}` takes a name, or a mapping from each element to a name.")
        key = "default" if str(label).strip().lower() == "default" else element_symbol(str(label).strip())
        if by_element.setdefault(key, name.strip()) != name.strip():
            raise DfthcError(f"`{option}` has two entries for {key}. All atoms of an element share one.")
    return by_element


def _plain(name: str) -> str:
    return re.sub(r"[-_ ]", "", name.lower())


def _load_basis(name: str, symbol: str) -> Any:
    from pyscf import gto

    return _from_library(gto.basis.load, name, symbol)


def _load_potential(name: str, symbol: str) -> Any:
    from pyscf import gto

    return _from_library(gto.basis.load_pseudo if _plain(name).startswith("gth") else gto.basis.load_ecp, name, symbol)


def _from_library(load: Callable[[str, str], Any], name: str, symbol: str) -> Any:
    # PySCF takes anything but a name for basis data or its file, and may evaluate that.
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9+*(),_ -]{0,60}", name):
        return None
    if Path(name).is_file():
        raise DfthcError(f"PySCF would read the file {name!r} in place of that basis. Rename the file.")
    try:
        with warnings.catch_warnings(action="ignore"):
            return load(name, symbol)
    except (RuntimeError, LookupError, ValueError, OSError, TypeError):
        return None
