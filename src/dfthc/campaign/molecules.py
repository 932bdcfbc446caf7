"""A configured molecule's integrals: their size and identity for planning, and the integrals themselves.

`root` is the campaign folder, at which the config's relative paths start.
"""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from dfthc.campaign import layout, locks
from dfthc.campaign.config.origin import Origin, user_path
from dfthc.campaign.geometries import ConfiguredGeometry
from dfthc.campaign.naming import digest, file_digest
from dfthc.campaign.records import read_note, write_note
from dfthc.errors import DfthcError
from dfthc.hamiltonian.integrals import Hamiltonian, check_sector
from dfthc.hamiltonian.sources import Progress, locate
from dfthc.hamiltonian.summary import describe

DOWNLOAD_FOLDER = Path("resources")
_MEMO_FOLDER = layout.STATE / "molecules"


@dataclass(frozen=True)
class Identity:
    """N, a digest that changes when the integrals or their sector do, and what was read, if anything was yet.

    Attributes:
        basis_functions: those of a geometry whose integrals have yet to be built, and otherwise 0.
        is_absent: whether the molecule is a download with no checksum, and is not here.
        num_electrons: 0 where they are not known yet.
        operator: a digest of the integrals and their electron count, which the spin does not change.
    """

    num_orbitals: int
    digest: str
    description: str = ""
    basis_functions: int = 0
    is_absent: bool = False
    num_electrons: int = 0
    operator: str = ""


_memos: dict[Path, Identity] = {}


def identify(molecule: Origin, root: Path = Path()) -> Identity:
    """Check what can be checked before any job runs. A file is read only when it has changed, and nothing is built."""
    sector = (molecule.electrons, molecule.integrals_two_s)
    if molecule.orbitals and molecule.electrons:
        for two_s in (molecule.two_s, molecule.reference_two_s):
            check_sector(molecule.orbitals, molecule.electrons, two_s if type(two_s) is int else molecule.electrons % 2)
    if molecule.is_geometry:
        geometry = ConfiguredGeometry(molecule, root)
        for copy in _copies(geometry.digest, root):
            with suppress(DfthcError):
                return _of_copy(molecule, copy, geometry.digest, root)
        size, basis_functions, description = geometry.preview()
        own = Identity(size, geometry.digest, description, basis_functions)
        return replace(own, num_electrons=molecule.electrons or 0, operator=geometry.digest)
    if molecule.source and (checksum := molecule.source.sha256 or molecule.source.git_blob):
        own = Identity(int(molecule.orbitals or 0), digest(checksum.lower(), sector))
        return replace(
            own, num_electrons=molecule.electrons or 0, operator=digest(checksum.lower(), molecule.electrons)
        )
    try:
        path = find_file(molecule, root, allow_download=False)
    except DfthcError:
        # The plan can be made and shown without the file; asking for the molecule says where to get it.
        return Identity(int(molecule.orbitals or 0), digest("absent", sector), is_absent=True)
    return _remembered(
        root,
        path,
        (molecule.orbitals, sector),
        lambda: _described(molecule, load(molecule, root), digest(file_digest(path), sector)),
    )


def describe_molecule(name: str, molecule: Origin, root: Path = Path()) -> str:
    """What was read for a molecule, for the start of a run."""
    identity = identify(molecule, root)
    if not identity.description:
        with suppress(DfthcError):  # the run itself says what is wrong with a missing or damaged file
            path = find_file(molecule, root, allow_download=False)
            identity = _remembered(root, path, identity.digest, lambda: _described(molecule, load(molecule, root), ""))
    return f"{name}: {identity.description or f'{molecule.file_name} has not been read yet.'}"


def prepare(molecule: Origin, root: Path, *, allow_download: bool) -> None:
    """Do now what a job should not: a download, which needs a network, or a build whose outcome the plan needs."""
    identity = identify(molecule, root)
    if identity.basis_functions and not (geometry := ConfiguredGeometry(molecule, root)).can_wait_for_its_job:
        print(f"Building the active space of {molecule.file_name}.", file=sys.stderr)
        keep_built(geometry, geometry.build(), root)
    elif molecule.source and not _copies(identity.digest, root):
        find_file(molecule, root, allow_download=allow_download)


def find_file(molecule: Origin, root: Path = Path(), *, allow_download: bool, progress: Progress | None = None) -> Path:
    """The file of a molecule that has `integrals` or a `source`."""
    if molecule.source is None:
        return root / user_path(str(molecule.integrals))
    # `dfthc fetch` may have put it into the current folder, beside the campaign's.
    folders = (root / DOWNLOAD_FOLDER, DOWNLOAD_FOLDER)
    folder = next((one for one in folders if (one / molecule.source.file_name).is_file()), folders[0])
    return locate(molecule.source, download_dir=folder, allow_download=allow_download, progress=progress)


def load(molecule: Origin, root: Path = Path(), *, allow_download: bool = False) -> Hamiltonian:
    """Read or build the integrals."""
    if molecule.is_geometry:
        geometry = ConfiguredGeometry(molecule, root)
        return built_integrals(geometry, root) or geometry.build()
    path = find_file(molecule, root, allow_download=allow_download)
    hamiltonian = _read(path, electrons=molecule.electrons, two_s=molecule.integrals_two_s)
    if molecule.orbitals not in (None, hamiltonian.num_orbitals):
        raise DfthcError(f"{path} has {hamiltonian.num_orbitals} orbitals, but the config says {molecule.orbitals}.")
    return hamiltonian


def built_integrals(geometry: ConfiguredGeometry, root: Path) -> Hamiltonian | None:
    """A geometry's integrals, if the campaign has built them already."""
    for copy in _copies(geometry.digest, root):
        with suppress(DfthcError):
            return _read(copy)
    return None


def keep_built(geometry: ConfiguredGeometry, hamiltonian: Hamiltonian, root: Path) -> None:
    """Keep a geometry's integrals for the job that stores them."""
    from dfthc.hamiltonian.formats.hdf5 import write_hdf5

    if built_integrals(geometry, root) is None:
        write_hdf5(hamiltonian, _built_path(geometry.digest, root), packed=True)


def store(molecule: Origin, root: Path, path: Path, *, allow_download: bool) -> Hamiltonian:
    """Write the campaign's own copy, which is named by the digest that the molecule had when it was planned."""
    from dfthc.hamiltonian.formats.hdf5 import write_hdf5

    hamiltonian = load(molecule, root, allow_download=allow_download)
    if identify(molecule, root).digest != path.stem:
        raise DfthcError(f"{molecule.file_name} has changed since this run began. Run it again.")
    write_hdf5(hamiltonian, path, packed=True)
    _built_path(path.stem, root).unlink(missing_ok=True)
    return hamiltonian


def _read(path: Path, *, electrons: int | None = None, two_s: int | None = None) -> Hamiltonian:
    from dfthc.hamiltonian.reading import read_integrals

    return read_integrals(path, electrons=electrons, two_s=two_s)


def _copies(name: str, root: Path) -> list[Path]:
    stored = root.glob(layout.job_file("*", "integrals", name, ".h5"))
    return [*sorted(stored), *filter(Path.exists, [_built_path(name, root)])]


def _built_path(name: str, root: Path) -> Path:
    return root / _MEMO_FOLDER / f"{name}.h5"


def _of_copy(molecule: Origin, copy: Path, name: str, root: Path) -> Identity:
    return _remembered(root, copy, molecule.file_name, lambda: _described(molecule, _read(copy), name))


def _described(molecule: Origin, hamiltonian: Hamiltonian, name: str) -> Identity:
    content = [
        hashlib.sha256(part.ravel().data).hexdigest() for part in (hamiltonian.one_body, hamiltonian.pair_matrix)
    ]
    operator = name if molecule.is_geometry else digest(content, hamiltonian.core_energy, hamiltonian.num_electrons)
    own = Identity(hamiltonian.num_orbitals, name, describe(hamiltonian, molecule.file_name))
    return replace(own, num_electrons=hamiltonian.num_electrons, operator=operator)


def _remembered(root: Path, file: Path, key: object, compute: Callable[[], Identity]) -> Identity:
    """What follows from a file, which is computed again when the file changes. Only a run writes it down."""
    try:
        status = file.stat()
    except OSError as error:
        raise DfthcError(f"Cannot read {file}: {error.strerror}.") from None
    name = digest(
        str(file.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns, key, [*Identity.__annotations__]
    )
    path = (root / _MEMO_FOLDER / f"{name}.json").absolute()
    with suppress(TypeError):
        return Identity(**read_note(path) or {})
    if path not in _memos:
        _memos[path] = compute()
    if locks.is_held(root):
        write_note(path, asdict(_memos[path]))
    return _memos[path]
