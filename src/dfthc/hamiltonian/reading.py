"""Integrals from any supported file, recognized by its content."""

from dataclasses import replace
from pathlib import Path

from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits
from dfthc.hamiltonian.formats import streams, trexio_file
from dfthc.hamiltonian.formats.atomic_orbitals import refuse_atomic_orbitals
from dfthc.hamiltonian.formats.registry import read_stored
from dfthc.hamiltonian.formats.spin_orbitals import refuse_spin_orbitals
from dfthc.hamiltonian.formats.stored import NO_CORE_ENERGY, StoredIntegrals
from dfthc.hamiltonian.integrals import Hamiltonian, check_sector, is_sector
from dfthc.hamiltonian.self_check import checked


def read_integrals(path: str | Path, *, electrons: int | None = None, two_s: int | None = None) -> Hamiltonian:
    """Read a Hamiltonian from a file. `dfthc.read_integrals` describes the arguments, and takes a built-in name too."""
    path = Path(path)
    with streams.reading(path, max_bytes=limits.MAX_FILE_BYTES, may_be_folder=trexio_file.is_folder(path)):
        stored = read_stored(path)
        refuse_spin_orbitals(stored.one_body, stored.pair_matrix)
        refuse_atomic_orbitals(stored.one_body, stored.pair_matrix)
        stored = checked(stored, electrons=electrons, two_s=two_s)
        if electrons is None:
            electrons = _stored_electrons(stored, check_spin=two_s is None)
    return in_sector(stored, electrons, two_s)


def in_sector(stored: StoredIntegrals, electrons: int, two_s: int | None) -> Hamiltonian:
    """The Hamiltonian for this electron count and spin, with a note on each that is not the stored one."""
    notes = [*stored.notes, *([NO_CORE_ENERGY] if stored.core_energy is None else [])]
    if stored.num_electrons not in (None, electrons):
        notes.append(f"The stored electron count, {stored.num_electrons}, was replaced by {electrons}.")
    if two_s is None:
        two_s = stored.two_s or 0
        two_s = two_s if is_sector(len(stored.one_body), electrons, two_s) else electrons % 2
        if stored.two_s is None:
            notes.append("No spin is given, so the lowest is assumed.")
    if stored.two_s not in (None, two_s):
        notes.append(f"The stored spin, 2S = {stored.two_s}, was replaced by {two_s}.")
    return replace(stored, notes=tuple(notes)).hamiltonian(electrons, two_s)


def _stored_electrons(stored: StoredIntegrals, *, check_spin: bool) -> int:
    electrons = stored.num_electrons
    if electrons is None:
        raise DfthcError("it gives no electron count. Pass --electrons, or set `electrons:` in the config.")
    two_s = stored.two_s if check_spin and stored.two_s is not None else electrons % 2
    try:
        check_sector(len(stored.one_body), electrons, two_s)
    except DfthcError as error:
        where = f"line {stored.sector_line}: " if stored.sector_line else ""
        raise DfthcError(f"{where}{error} Mend the file, or pass --electrons or --two-s.") from None
    return electrons
