"""Integrals under their usual names, as people's own scripts, ipie and OpenFermion store them."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.hamiltonian.formats import atomic_orbitals, interaction_operator, metadata
from dfthc.hamiltonian.formats.cholesky import pair_matrix_from_vectors
from dfthc.hamiltonian.formats.entries import Entries, plain_name, read_number, read_real, read_texts, read_whole
from dfthc.hamiltonian.formats.integral_arrays import read_one_body, read_pair_matrix
from dfthc.hamiltonian.formats.other_formats import refuse_known_entries
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED, StoredIntegrals, disagree
from dfthc.hamiltonian.summary import listed

FORMAT_VERSION = 1
NOTES_KEY = "dfthc_notes"

# The names of each part, most telling first. Case, spaces, dashes and underscores are ignored.
_ONE_BODY = (
    "mo_onee_ints h0 h1 h1e h1eff hcore one_body_integrals one_body one_body_tensor oei t h "
    "hpq int1e one_electron_integrals core_hamiltonian one_body_coefficients one"
)
_TWO_BODY = (
    "mo_eri_ints eri h2 h2e h2eff g2e eris two_body_integrals two_body two_body_tensor tei v g "
    "hpqrs int2e two_electron_integrals two_body_coefficients two"
)
# The names of OpenFermion's `MolecularData` and of PennyLane's `electron_integrals`.
_IN_OPENFERMIONS_ORDER = ("twobodyintegrals", "two", "twomo")
_VECTORS = "LXmn chol cholesky chol_vecs cholesky_vectors cderi Lpq"
_CORE = (
    "ecore core_energy energy_core constant const e0 h0 nuclear_repulsion nuclear_repulsion_energy enuc energy_nuc "
    "core_constant e_const constant_energy constant_term energy_offset e_shift energy_shift core offset "
    "nuclear_energy nuc_energy nuc_rep e_nuc_rep e_nn v_nn nuc"
)
_OVERLAP = "overlap ovlp s s1e overlap_matrix overlap_integrals int1e_ovlp"
_MOST_RIVALS = 4
_POTENTIAL = "v vnuc vne ven potential nuclear_attraction"
_ORBITALS = "mo_coeff mo_coeffs mo_coefficients"
# What may follow or precede a name to say that it is for one spin, or for one kind of orbitals.
_FIRST_SPIN, _SECOND_SPIN = "alpha a up aa aaaa", "beta b dn down bb ab bbbb aabb"
_LIKE_A_CORE_ENERGY = re.compile(r"core|const|nuc|repuls|offset|shift|frozen|inactive|zerobody|^e0")
_LIKE_SOMETHING_ELSE = re.compile(r"^n(?!uc)|num|count|orb|elec|charge|dipole|thresh|tol|level|ev$|kcal|kj")


def read(entries: Entries) -> StoredIntegrals:
    """Find the integrals by their names, at the root or in the one group that has them, and check them."""
    keys = _Keys(entries)
    (version,) = read_whole(entries, path) if (path := keys.scalar("format_version")) else (FORMAT_VERSION,)
    if version > FORMAT_VERSION:
        raise DfthcError(f"its format version is {version}, newer than {FORMAT_VERSION}. Upgrade dfthc.")
    one_body_key = keys.array(_ONE_BODY, lambda path: len(entries[path].shape) == 1)
    two_body_key = keys.array(_TWO_BODY)
    vectors_key = None if two_body_key else keys.array(_VECTORS)
    if one_body_key is None or not (key := two_body_key or vectors_key):
        refuse_known_entries(entries)
        missing = "one-body integrals (`h0`)" if one_body_key is None else "two-body integrals (`eri` or `chol`)"
        raise DfthcError(f"it holds no {missing}. Its keys are: {listed(list(entries)) or 'none'}.")
    one_body = read_one_body(entries[one_body_key], one_body_key)
    keys.refuse_second_spin(one_body_key, key)
    _refuse_kinetic_energy(keys, one_body_key, len(one_body))
    notes = [f"The integrals are those of the group `{keys.group}`."] if keys.group else []
    if vectors_key:
        pair_matrix, note = pair_matrix_from_vectors(entries[key].read(), key, len(one_body))
        notes.append(note)
    elif plain_name(key) == "twobodytensor" and interaction_operator.is_over_spin_orbitals(one_body, entries[key]):
        one_body, pair_matrix = interaction_operator.spatial(one_body, entries[key], key)
        notes.append(interaction_operator.NOTE)
    elif interaction_operator.is_over_spin_orbitals(one_body, entries[key]):
        raise DfthcError(f"`{key}` is over {len(one_body)} spin orbitals. {interaction_operator.ADVICE}")
    else:
        is_openfermions = plain_name(key) in _IN_OPENFERMIONS_ORDER
        pair_matrix = read_pair_matrix(entries[key], key, len(one_body), openfermion_order=is_openfermions)
    stored = StoredIntegrals(
        one_body=one_body, pair_matrix=pair_matrix, notes=(*read_texts(entries, NOTES_KEY), *notes)
    )
    stored = _orthonormal(_with_core_energy(stored, keys), keys, is_named_atomic=_are_named_atomic(one_body_key, key))
    stored, understood = metadata.described(stored, keys.nearby())
    for path in understood:
        keys.use(path)
    ignored = keys.unused()
    return replace(stored, notes=(*stored.notes, f"Ignored keys: {listed(ignored)}.")) if ignored else stored


def has_two_body_integrals(entries: Entries) -> bool:
    """Whether the root of a file has a key with one of their usual names."""
    return not {plain_name(path) for path in entries if "/" not in path}.isdisjoint(_spellings(_TWO_BODY))


def _are_named_atomic(one_body_key: str, two_body_key: str) -> bool:
    kinds = set(re.findall(r"(?<![a-z])[am]o(?![a-z])", f"{one_body_key} {two_body_key}".lower()))
    if len(kinds) > 1:
        raise DfthcError(f"`{one_body_key}` and `{two_body_key}` are over different orbitals, atomic and molecular.")
    return "ao" in kinds


def _spellings(names: str) -> list[str]:
    """Each name for molecular orbitals, then alone, then for the first spin, and last for atomic orbitals."""
    forms = ["{}mo", "mo{}", "{}", *("{}" + spin for spin in _FIRST_SPIN.split()), "{}ao", "ao{}"]
    return [form.format(plain_name(name)) for form in forms for name in names.split()]


class _Keys:
    """Looks names up, nearest to the integrals first, and remembers which keys were used."""

    def __init__(self, entries: Entries) -> None:
        self.entries, self._used = entries, {NOTES_KEY}
        self._by_name: dict[str, list[str]] = {}
        for path in entries:
            self._by_name.setdefault(plain_name(path), []).append(path)
        groups = sorted({self._group_of(path) for path in self._paths(_spellings(_ONE_BODY)) if self._is_array(path)})
        if len(groups) > 1 and "" not in groups:
            raise DfthcError(f"several groups hold integrals: {listed(groups)}. Copy one to a file of its own.")
        self.group = groups[0] if groups else ""
        self._rivals = tuple(f"{group}/" for group in groups[1:])

    def array(self, names: str, rank: Callable[[str], bool] = lambda _: False) -> str | None:
        """The key of an array: the first of those with the lowest `rank`."""
        return self.use(min(filter(self._is_array, self._near(_spellings(names))), key=rank, default=None))

    def matrix(self, names: str, size: int) -> tuple[str, FloatArray] | None:
        """An (N, N) array that goes with the integrals, and its key."""
        fitting = (path for path in self._near(_spellings(names)) if self.entries[path].shape == (size, size))
        path = next(fitting, None)
        return None if path is None else (path, read_real(self.entries, path))

    def scalar(self, names: str) -> str | None:
        """The key of a number."""
        for path in self._near([plain_name(name) for name in names.split()]):
            if path in self._used:
                continue
            if math.prod(self.entries[path].shape) != 1:
                if plain_name(path) in ("core", "offset", "nuc"):  # everyday words, with other uses too
                    continue
                raise DfthcError(f"`{path}` has the shape {self.entries[path].shape}, where one number is expected.")
            if self.entries[path].read().dtype != bool:  # OpenFermion stores False for what it has not computed
                return self.use(path)
        return None

    def nearby(self) -> Entries:
        """The entries that nothing has read, and that go with the integrals."""
        return {path: self.entries[path] for path in self._near(list(self._by_name)) if path not in self._used}

    def use(self, path: str | None) -> str | None:
        """Count a key as read."""
        self._used.add(path or "")
        return path

    def unused(self) -> list[str]:
        """The keys that nothing has read."""
        return [path for path in self.entries if path not in self._used]

    def refuse_second_spin(self, *paths: str) -> None:
        """Refuse integrals that have a twin for the other spin, unless it is equal."""
        for path in paths:
            name = plain_name(path)
            stems = {name} | {name.removesuffix(spin) for spin in _FIRST_SPIN.split()}
            twins = self._near([stem + spin for stem in sorted(stems) for spin in _SECOND_SPIN.split()])
            for twin in (twin for twin in twins if self.entries[twin].shape == self.entries[path].shape):
                if disagree(read_real(self.entries, path), read_real(self.entries, twin)).any():
                    raise DfthcError(f"`{twin}` differs from `{path}`: unrestricted orbitals. {NEEDS_RESTRICTED}")
                self.use(twin)

    def _paths(self, names: list[str]) -> list[str]:
        return [path for name in names for path in self._by_name.get(name, ())]

    def _near(self, names: list[str]) -> list[str]:
        """Keys in the integrals' own group, and then those elsewhere whose name is unique in the file."""
        paths = [path for path in self._paths(names) if not path.startswith(self._rivals)]
        own = [path for path in paths if self._group_of(path) == self.group]
        return own + [path for path in paths if path not in own and len(self._by_name[plain_name(path)]) == 1]

    def _is_array(self, path: str) -> bool:
        """`h0` is the one-body matrix for some programs, and the constant for others."""
        shape = self.entries[path].shape
        return len(shape) > 1 or math.prod(shape) > 1 or (bool(shape) and plain_name(path) != "h0")

    @staticmethod
    def _group_of(path: str) -> str:
        return path.rpartition("/")[0]


def _refuse_kinetic_energy(keys: _Keys, one_body_key: str, size: int) -> None:
    if plain_name(one_body_key) == "t" and (potential := keys.matrix(_POTENTIAL, size)):
        raise DfthcError(
            f"`{one_body_key}` may be the kinetic energy alone, since there is also the matrix `{potential[0]}`. "
            "Save all of the one-body integrals as `h0`."
        )


def _with_core_energy(stored: StoredIntegrals, keys: _Keys) -> StoredIntegrals:
    """The constant under a known name, or else under the one name that can mean nothing else."""
    path = keys.scalar(_CORE)
    others: dict[str, float] = {}
    for other in keys.unused():
        if _LIKE_A_CORE_ENERGY.search(plain_name(other)) and not _LIKE_SOMETHING_ELSE.search(plain_name(other)):
            with suppress(DfthcError):  # whatever else it is, it is listed as ignored
                value = read_number(keys.entries, other)
                others |= {other: value} if keys.entries[other].read().dtype.kind in "fc" else {}
    if path is None and len(others) == 1:
        path = keys.use(others.popitem()[0])
    constants = others if path is None else {path: read_number(keys.entries, path)} | others

    def summed(names: tuple[str, ...], reading: StoredIntegrals) -> StoredIntegrals:
        unadded = listed([f"`{name}` = {value:.9g}" for name, value in constants.items() if name not in names])
        note = f"The core energy is `{'` + `'.join(names)}`." + (f" Not added to it: {unadded}." if unadded else "")
        notes = [one for one in reading.notes if one in stored.notes or not one.startswith("The core energy is `")]
        notes += [note] if unadded or [plain_name(name) for name in names] != ["ecore"] else []
        return replace(reading, core_energy=sum(constants[name] for name in names), notes=tuple(notes))

    # Of several constants, a stored energy shows which are meant.
    choices = [(name,) for name in constants if name != path] + [tuple(constants)] * (len(constants) > 1)
    first = stored if path is None else summed((path,), stored)
    return replace(first, rivals=tuple(partial(summed, names) for names in choices[:_MOST_RIVALS]))


def _orthonormal(stored: StoredIntegrals, keys: _Keys, *, is_named_atomic: bool) -> StoredIntegrals:
    """Transform integrals over atomic orbitals. People also save an overlap beside integrals that need none."""
    size = len(stored.one_body)
    overlap, orbitals = keys.matrix(_OVERLAP, size), keys.matrix(_ORBITALS, size)
    if overlap is None and orbitals and np.linalg.matrix_rank(orbitals[1]) == size:
        overlap = (orbitals[0], np.linalg.inv(orbitals[1] @ orbitals[1].T).astype(np.float64))
    if overlap is None:
        if is_named_atomic:
            raise DfthcError(f"its keys name integrals over atomic orbitals. {atomic_orbitals.NEEDS_OVERLAP}")
        return stored
    if not atomic_orbitals.is_overlap(overlap[1]):
        if plain_name(overlap[0]) == "s":  # which may be anything
            return stored
        raise DfthcError(f"`{overlap[0]}` is not symmetric and positive, as an overlap matrix is.")
    if not (is_named_atomic or atomic_orbitals.goes_with(overlap[1], stored.pair_matrix)):
        if atomic_orbitals.follows_overlap(stored.one_body, overlap[1]):
            raise DfthcError(
                "the one-body integrals are over atomic orbitals, but the two-body integrals are over orthonormal "
                "ones. Transform the one-body integrals too, as in `mo_coeff.T @ hcore @ mo_coeff`."
            )
        return replace(stored, notes=(*stored.notes, f"The orbitals are orthonormal without `{overlap[0]}`."))
    keys.use(overlap[0])
    if orbitals is None:
        return atomic_orbitals.in_orbitals(stored, atomic_orbitals.lowdin(overlap[1]), f"Löwdin's of `{overlap[0]}`")
    if overlap[0] != orbitals[0]:
        note = atomic_orbitals.confirm_orthonormal(orbitals[1], overlap[1], f"`{overlap[0]}`")
        stored = replace(stored, notes=(*stored.notes, note))
    exact = orbitals[1] @ atomic_orbitals.lowdin(orbitals[1].T @ overlap[1] @ orbitals[1])
    return atomic_orbitals.in_orbitals(stored, exact, f"the orbitals `{keys.use(orbitals[0])}`")
