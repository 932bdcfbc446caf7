"""What the small entries beside a file's integrals say: its electrons, its spin, its unit and its energies.

The keys of an FCIDUMP's header and the arrays of people's own scripts have the same names, and are read alike.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian.claims import Claim, Determinants, MeanField, SolvedState, sector_of
from dfthc.hamiltonian.formats.entries import Entries, plain_name, read_real, read_texts, read_whole
from dfthc.hamiltonian.formats.stored import StoredIntegrals
from dfthc.hamiltonian.integrals import is_sector

# The patterns match names in lower case, without spaces, dashes and underscores.
_NUMBER_OF = "(?:n|num|numberof|nb)?"
_ACTIVE, _TOTAL = "active|act|cas(?:ci|scf)?|valence|correlated", "total|tot|all|full|mol"
_ELECTRON = "(?:electrons?|elecs?|ele?|particles)"
_COUNT = f"{_NUMBER_OF}a?{_ELECTRON}|ne"
_ALPHA = f"{_NUMBER_OF}(?:alpha{_ELECTRON}?|{_ELECTRON}(?:alpha|a|up))|n(?:a|up)"
_BETA = f"{_NUMBER_OF}(?:beta{_ELECTRON}?|{_ELECTRON}(?:beta|b|dn|down))|n(?:b|dn|down)"
_ORBITALS = f"{_NUMBER_OF}(?:spatial)?(?:orbitals|orbs?|mo)|n"
_FROZEN = "(?:n|num)(?:core|frozen|frozencore|inactive)(?:orbitals|orbs?)?"
_OTHER_UNITS = r"m?ev|electronvolts?|ry|rydbergs?|kcal(?:mol)?|kj(?:mol)?|cm\^?1"
_WORDS_WITH_OTHER_USES = ("electrons", "elec", "el", "ne", "na", "nb", "spin", "ncore", "nfrozen")
_MOST_VECTOR_ENTRIES = 10**6
_MEND = "If that energy belongs to other integrals, remove it from the file"


class _Count(NamedTuple):
    """`scope` is 0 for a count of the active space, 2 for one of the whole molecule, and 1 if its name does not say."""

    scope: int
    keys: str
    electrons: int
    two_s: int | None


def described(stored: StoredIntegrals, entries: Entries) -> tuple[StoredIntegrals, set[str]]:
    """The integrals with the sector and the claims that `entries` give, and the keys that were understood."""
    names = _Names(entries)
    for path in names.matching("(?:energy)?units?"):
        unit = "".join(read_texts(entries, path)).strip()
        if re.fullmatch(_OTHER_UNITS, plain_name(unit.partition("/")[0])):
            raise DfthcError(f"`{path}` gives the unit {unit[:20]!r}. Convert all energies to hartree.")
    stored = _with_sector(stored, names)
    return replace(stored, claims=(*_claims(stored, names), *stored.claims)), names.used


class _Names:
    def __init__(self, entries: Entries) -> None:
        self.entries = entries
        self.used: set[str] = set()

    def matching(self, pattern: str, *, without: str = "") -> list[str]:
        """The keys that match once a word of `without` is taken out of them."""
        parts = {path: re.subn(without or "^$", "", plain_name(path), count=1) for path in self.entries}
        return [path for path, (rest, cut) in parts.items() if re.fullmatch(pattern, rest) and (cut or not without)]

    def numbers(self, pattern: str, *, sizes: range = range(1, 2), without: str = "") -> dict[str, FloatArray]:
        """The matching entries that are numbers of such a size. The others stay unused."""
        found = {}
        for path in self.matching(pattern, without=without):
            with suppress(DfthcError):
                if math.prod(self.entries[path].shape) in sizes:
                    found[path] = read_real(self.entries, path)
        self.used |= set(found)
        return found

    def whole(self, pattern: str, *, at_most: int = 1, without: str = "") -> dict[str, list[int]]:
        """The matching entries, which must be whole numbers. OpenFermion stores False for what it does not know."""
        found = {}
        for path in self.matching(pattern, without=without):
            if not 1 <= math.prod(shape := self.entries[path].shape) <= at_most:
                if plain_name(path) in _WORDS_WITH_OTHER_USES:
                    continue
                raise DfthcError(f"`{path}` has the shape {shape}, where one number is expected.")
            if self.entries[path].read().dtype != bool:
                found[path] = read_whole(self.entries, path)
        self.used |= set(found)
        return found

    def active_orbitals(self) -> set[int]:
        """Each size that the file gives for its active space, as a number or as a list."""
        found = self.numbers(_ORBITALS, sizes=range(1, 1000), without=_ACTIVE).values()
        return {int(values.item()) if values.ndim == 0 else values.size for values in found if values.shape != (1,)}

    def occupations(self, size: int) -> tuple[str, FloatArray] | None:
        """The occupations of the orbitals of the integrals, and their key."""
        found = self.numbers("moocc|(?:mo|natural)?occupations?", sizes=range(size, size + 1))
        return next(((path, values) for path, values in found.items() if values.ndim == 1), None)


def _counts(names: _Names, size: int) -> Iterator[_Count]:
    for scope, word in enumerate((_ACTIVE, "", _TOTAL)):
        alphas, betas = (names.whole(f"(?!alpha$|beta$)(?:{spin})", without=word) for spin in (_ALPHA, _BETA))
        groups = {f"`{path}`": values for path, values in names.whole(_COUNT, at_most=2, without=word).items()}
        groups |= {f"`{up}` + `{down}`": alphas[up] + betas[down] for up, down in zip(alphas, betas, strict=False)}
        for keys, values in groups.items():
            yield _Count(scope, keys, sum(values), abs(values[0] - values[1]) if len(values) == 2 else None)
    if (occupations := names.occupations(size)) and (electrons := sector_of(occupations[1])[0]):
        yield _Count(1, f"`{occupations[0]}`", electrons, None)


def _with_sector(stored: StoredIntegrals, names: _Names) -> StoredIntegrals:
    """Of several counts, that of the active space is meant, unless the integrals are over other orbitals."""
    size = len(stored.one_body)
    counts = list(_counts(names, size))
    if not counts:
        return _with_spin(stored, names, [])
    is_whole = bool(sizes := names.active_orbitals()) and size not in sizes and size not in {n // 2 for n in sizes}
    counts.sort(key=lambda one: (not 1 <= one.electrons <= 2 * size, (is_whole and one.scope == 0, one.scope)))
    first, *others = counts
    others = [one for one in others if one.electrons != first.electrons]
    stored = replace(stored, num_electrons=first.electrons)
    for other in others:
        if other.scope == first.scope and 1 <= other.electrons <= 2 * size:
            stored = stored.doubted("--electrons", f"{_stated(first)}, but {_stated(other)}.")
    if not others and first.scope and not is_whole:
        others = _without_frozen(stored, names, first)
        if others and not _binds_its_electrons(stored):
            doubt = f"{_stated(first)}, which may include frozen ones: {_stated(others[0])}."
            stored = stored.doubted("--electrons", doubt)
    if first.scope == 0 and is_whole:
        stored = stored.doubted("--electrons", f"{_stated(first)}, but is for another number of orbitals than {size}.")
    rivals = tuple(partial(_counted_by, one, [first]) for one in others)
    stored = _counted_by(first, others, stored) if others else stored
    own = [one for one in counts if one.electrons == first.electrons]
    return _with_spin(replace(stored, rivals=(*stored.rivals, *rivals)), names, own)


def _stated(count: _Count) -> str:
    return f"{count.keys} gives {count.electrons} electrons"


def _counted_by(count: _Count, others: list[_Count], stored: StoredIntegrals) -> StoredIntegrals:
    passed_over = " or ".join(f"the {one.electrons} of {one.keys}" for one in others)
    kept = tuple(note for note in stored.notes if not note.startswith("The electron count is"))
    note = f"The electron count is the {count.electrons} of {count.keys}, and not {passed_over}."
    return replace(stored, num_electrons=count.electrons, notes=(*kept, note))


def _without_frozen(stored: StoredIntegrals, names: _Names, count: _Count) -> list[_Count]:
    """A count that stands beside a number of frozen orbitals may include their electrons."""
    frozen = {path: values[0] for path, values in names.whole(_FROZEN).items() if values[0] > 0}
    fewer = [_Count(0, f"{count.keys} − 2 `{path}`", count.electrons - 2 * n, None) for path, n in frozen.items()]
    return [one for one in fewer if 1 <= one.electrons <= 2 * len(stored.one_body)]


def _binds_its_electrons(stored: StoredIntegrals) -> bool:
    """With its frozen electrons counted twice, a molecule would be an anion that cannot hold the last of them."""
    electrons = stored.num_electrons or 0
    if not is_sector(len(stored.one_body), electrons, electrons % 2):
        return False
    determinants = Determinants(stored.hamiltonian(electrons, electrons % 2))
    filling = determinants.lowest(electrons % 2)
    return bool(determinants.levels(filling)[filling > 0].max() < 0)


def _with_spin(stored: StoredIntegrals, names: _Names, counts: list[_Count]) -> StoredIntegrals:
    spins = {f"`{path}`": abs(two_s) for path, (two_s,) in names.whole("twos|2s|ms2|spin|n?unpaired").items()}
    spins |= {f"`{path}`": value - 1 for path, (value,) in names.whole("(?:spin)?mult(?:iplicity)?").items()}
    # Equal numbers of α and β electrons also serve for a higher spin.
    spins |= {one.keys: one.two_s for one in counts if one.two_s is not None and (one.two_s > 1 or not spins)}
    if not spins and (occupations := names.occupations(len(stored.one_body))):
        return replace(stored, two_s=sector_of(occupations[1])[1])
    size, electrons = len(stored.one_body), stored.num_electrons
    possible = {key: two_s for key, two_s in spins.items() if not electrons or is_sector(size, electrons, two_s)}
    if len(set(possible.values())) > 1:
        doubt = ", but ".join(f"{key} gives 2S = {two_s}" for key, two_s in possible.items())
        return stored.doubted("--two-s", f"{doubt}.")
    return replace(stored, two_s=next(iter((possible or spins).values()), None))


def _claims(stored: StoredIntegrals, names: _Names) -> Iterator[Claim]:
    """The most telling first. Without its constant, a file cannot be held to a total energy."""

    def energies(method: str) -> dict[str, float]:
        found = names.numbers(f"(?:e|energy)(?:{method})|(?:{method})(?:total)?energy")
        return {f"`{path}`": value.item() for path, value in found.items() if value.item()}

    size, is_strict = len(stored.one_body), stored.core_energy is not None
    has_vector = names.numbers("(?:f?ci|fci)(?:vec|vector|coeffs?)?", sizes=range(2, _MOST_VECTOR_ENTRIES)).items()
    vector_key, vector = next(((f"`{path}`", array) for path, array in has_vector if array.ndim == 2), ("", None))
    # An active space is often saved beside the full-CI energy of all orbitals, which lies lower.
    is_part = any(re.search(f"{_ACTIVE}|{_FROZEN}", plain_name(path)) for path in names.entries)
    states = (
        ("casci", not is_strict, not is_strict),
        ("cas|casscf|mcscf", True, not is_strict),
        ("fci|fullci|exact", not is_strict, is_part or not is_strict),
        ("tot|total|ground|groundstate|dmrg", True, True),
    )
    for method, above, below in states:
        if found := energies(method):
            name, energy = next(iter(found.items()))
            caveat = "" if above and below else _MEND
            yield SolvedState(
                name=name, energy=energy, vector=vector, may_lie_above=above, may_lie_below=below, caveat=caveat
            )
            break
    else:
        if vector is not None:
            yield SolvedState(name=f"the CI vector {vector_key}", vector=vector)
    for method, is_hartree_fock in (("r?o?hf|hartreefock", is_strict), ("scf|mf|ref|reference", False)):
        for name, energy in energies(method).items():
            yield MeanField(name=name, energy=energy, is_hartree_fock=is_hartree_fock, caveat=_MEND * is_hartree_fock)
            return
    for path, levels in names.numbers("(?:mo|orbital)energ(?:y|ies)", sizes=range(size, size + 1)).items():
        if np.any(levels):
            yield MeanField(name=f"`{path}`", orbital_energies=levels.ravel())
