"""A configured molecule's integrals: their size and identity for planning, and the integrals themselves."""

import json
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from dfthc.atomic import write_text
from dfthc.campaign import layout
from dfthc.campaign.config.origin import Origin, user_path
from dfthc.campaign.geometries import ConfiguredGeometry
from dfthc.campaign.naming import digest, file_digest
from dfthc.errors import DfthcError
from dfthc.hamiltonian.integrals import Hamiltonian, check_sector
from dfthc.hamiltonian.sources import Progress, locate
from dfthc.hamiltonian.summary import describe

DOWNLOAD_FOLDER = Path("resources")
_MEMO_FOLDER = layout.STATE / "molecules"
# Raise this when a reader is corrected, so that every file is read again and compared with its stored copy.
_READING = 2
_SAME_ENERGY = 1e-3  # hartree: far above what another machine's Hartree-Fock differs by


@dataclass(frozen=True)
class Identity:
    """N, a digest that changes when the integrals or their sector do, and what was read, if anything was yet.

    Attributes:
        basis_functions: those of a geometry whose integrals a job has yet to build, and otherwise 0.
    """

    num_orbitals: int
    digest: str
    description: str = ""
    is_read: bool = False
    basis_functions: int = 0


def identify(molecule: Origin, *, built: Hamiltonian | None = None) -> Identity:
    """Check what can be checked before any job runs. A file is read, or a geometry built, only when it has changed.

    `built` is a geometry's integrals, where the caller has them already.
    """
    sector = (molecule.electrons, molecule.two_s)
    if molecule.orbitals and molecule.electrons:
        spin = molecule.electrons % 2 if molecule.two_s is None else molecule.two_s
        check_sector(molecule.orbitals, molecule.electrons, spin)
    if molecule.is_geometry:
        geometry = ConfiguredGeometry(molecule)
        key = (geometry.digest, geometry.molecule.notes, molecule.file_name)
        return _remembered(key, lambda: _of_geometry(molecule, geometry, built))
    if molecule.source and (checksum := molecule.source.sha256 or molecule.source.git_blob):
        return Identity(int(molecule.orbitals or 0), digest(checksum.lower(), sector))
    try:
        path = find_file(molecule, allow_download=False)
        status = path.stat()
    except OSError as error:
        raise DfthcError(f"Cannot read {molecule.integrals}: {error.strerror}.") from None
    except DfthcError:
        # The plan can be made and shown without the file; asking for the molecule says where to get it.
        return Identity(int(molecule.orbitals or 0), digest("absent", sector))
    stamp = (str(path.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns, molecule.orbitals, sector)
    return _remembered(stamp, lambda: _of_integrals(molecule, load(molecule), digest(file_digest(path), sector)))


def describe_molecule(name: str, molecule: Origin) -> str:
    """What was read for a molecule, for the start of a run. It is remembered, so only the first call may be slow."""
    identity = identify(molecule)
    stored = _stored_copy(identity.digest)
    if not identity.is_read and (molecule.source or stored):
        key = (identity.digest, stored and stored.stat().st_mtime_ns)
        with suppress(DfthcError):  # the run itself says what is wrong with a missing or damaged file
            identity = _remembered(key, lambda: _described(molecule, identity.digest))
    return f"{name}: {identity.description or f'{molecule.file_name} has not been read yet.'}"


def find_file(molecule: Origin, *, allow_download: bool, progress: Progress | None = None) -> Path:
    """The file of a molecule that has `integrals` or a `source`."""
    if molecule.source is None:
        return user_path(str(molecule.integrals))
    return locate(molecule.source, download_dir=DOWNLOAD_FOLDER, allow_download=allow_download, progress=progress)


def load(molecule: Origin, *, allow_download: bool = False) -> Hamiltonian:
    """Read or build the integrals."""
    from dfthc.hamiltonian.reading import read_integrals

    if molecule.is_geometry:
        geometry = ConfiguredGeometry(molecule)
        with suppress(DfthcError):
            return read_integrals(_built_path(geometry))
        return geometry.build()
    path = find_file(molecule, allow_download=allow_download)
    hamiltonian = read_integrals(path, electrons=molecule.electrons, two_s=molecule.two_s)
    if molecule.orbitals not in (None, hamiltonian.num_orbitals):
        raise DfthcError(f"{path} has {hamiltonian.num_orbitals} orbitals, but the config says {molecule.orbitals}.")
    return hamiltonian


def kept_integrals(geometry: ConfiguredGeometry) -> Hamiltonian | None:
    """A geometry's integrals, if this way to build them has already done so in the current campaign folder."""
    from dfthc.hamiltonian.reading import read_integrals

    with suppress(DfthcError):
        kept = read_integrals(_stored_copy(geometry.digest) or _built_path(geometry))
        return kept if kept.notes else None
    return None


def store(molecule: Origin, path: str | Path, *, allow_download: bool) -> None:
    """Write the campaign's own copy. Integrals that were built for planning are used, and then no longer kept."""
    from dfthc.hamiltonian.formats.hdf5 import write_hdf5

    write_hdf5(load(molecule, allow_download=allow_download), path, packed=True)
    if molecule.is_geometry:
        _built_path(ConfiguredGeometry(molecule)).unlink(missing_ok=True)


def _of_geometry(molecule: Origin, geometry: ConfiguredGeometry, built: Hamiltonian | None) -> Identity:
    from dfthc.hamiltonian.formats.hdf5 import write_hdf5

    stored = _stored_notes(geometry.digest)
    if built is None and stored:  # this method made them, so there is nothing to compare
        return _described(molecule, geometry.digest)
    if built is None and geometry.can_wait_for_its_job:
        is_stale = stored is not None and geometry.has_potential_of_another_name()
        size, basis_functions, description = geometry.preview()
        name = _corrected(geometry.digest) if is_stale else geometry.digest
        return Identity(size, name, description, basis_functions=basis_functions)
    if built is None and not _built_path(geometry).exists():
        print(f"Building the active space of {molecule.file_name}.", file=sys.stderr)
    hamiltonian = built or load(molecule)
    identity = _of_integrals(molecule, hamiltonian, geometry.digest)
    if not _stored_copy(identity.digest):
        with suppress(DfthcError):
            write_hdf5(hamiltonian, _built_path(geometry), packed=True)
    return identity


def _of_integrals(molecule: Origin, hamiltonian: Hamiltonian, name: str) -> Identity:
    """An input that an earlier release misread gets a new name, so that none of the old results is used for it."""
    from dfthc.hamiltonian.reading import read_integrals

    description = describe(hamiltonian, molecule.file_name)
    if path := _stored_copy(name):
        try:
            is_same = _agree(read_integrals(path), hamiltonian)
        except DfthcError as error:
            is_same = "atomic orbitals" not in str(error)  # otherwise it is only damaged, and will be made again
    else:
        is_same = not _stored_copy(_corrected(name))
    if not is_same:
        name = _corrected(name)
        description += "\n  An earlier version took this input for other integrals, and its results are not used."
    return Identity(hamiltonian.num_orbitals, name, description, is_read=True)


def _described(molecule: Origin, name: str) -> Identity:
    from dfthc.hamiltonian.reading import read_integrals

    path = _stored_copy(name)
    hamiltonian = read_integrals(path) if path else load(molecule)
    description = describe(hamiltonian, molecule.file_name)
    if molecule.is_geometry and not hamiltonian.notes:
        description += "\n  An earlier version built these, untested for stability. `--forcerun integrals` tests it."
    return Identity(hamiltonian.num_orbitals, name, description, is_read=True)


def _agree(first: Hamiltonian, second: Hamiltonian) -> bool:
    """Compare what no rotation among the orbitals changes."""
    if (first.num_orbitals, first.electrons_by_spin) != (second.num_orbitals, second.electrons_by_spin):
        return False
    energies = [np.r_[one.core_energy, np.linalg.eigvalsh(one.one_body)] for one in (first, second)]
    return bool(np.abs(energies[0] - energies[1]).max() < _SAME_ENERGY)


def _corrected(name: str) -> str:
    return digest(name, "corrected")


def _stored_copy(name: str) -> Path | None:
    return next(Path().glob(layout.job_file("*", "integrals", name, ".h5")), None)


def _stored_notes(name: str) -> tuple[str, ...] | None:
    from dfthc.hamiltonian.reading import read_integrals

    with suppress(DfthcError):
        return read_integrals(path).notes if (path := _stored_copy(name)) else None
    return None


def _built_path(geometry: ConfiguredGeometry) -> Path:
    return _MEMO_FOLDER / f"{geometry.digest}.h5"


def _remembered(key: tuple[object, ...], compute: Callable[[], Identity]) -> Identity:
    path = _MEMO_FOLDER / f"{digest(_READING, *key)}.json"
    with suppress(OSError, ValueError, TypeError):
        return Identity(**json.loads(path.read_text()))
    identity = compute()
    with suppress(DfthcError):  # a folder that cannot be written to can still be looked at
        write_text(path, json.dumps(asdict(identity)))
    return identity
