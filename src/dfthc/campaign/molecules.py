"""A configured molecule's integrals: their size and identity for planning, and the integrals themselves."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from dfthc.atomic import write_text
from dfthc.campaign.config.origin import Origin
from dfthc.campaign.layout import STATE
from dfthc.campaign.naming import digest, file_digest
from dfthc.errors import DfthcError
from dfthc.hamiltonian.geometry import Atom, parse_geometry, read_xyz
from dfthc.hamiltonian.integrals import Hamiltonian, check_sector
from dfthc.hamiltonian.sources import Progress, locate

DOWNLOAD_FOLDER = Path("resources")
_ATOMS_TO_BUILD = 12
_MEMO_FOLDER = STATE / "molecules"


@dataclass(frozen=True)
class Identity:
    """N, and a digest that changes when the integrals or their sector do."""

    num_orbitals: int
    digest: str


def user_path(text: str) -> Path:
    """A path as a config gives it."""
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path.expanduser raises on an unknown user)


def identify(molecule: Origin) -> Identity:
    """Check what can be checked before any job runs. A file is read only when it has changed."""
    sector = (molecule.electrons, molecule.two_s)
    if molecule.orbitals and molecule.electrons:
        spin = molecule.electrons % 2 if molecule.two_s is None else molecule.two_s
        check_sector(molecule.orbitals, molecule.electrons, spin)
    if molecule.geometry or molecule.xyz:
        basis = str(molecule.basis).lower()
        key = digest(_atoms(molecule), basis, molecule.unit, molecule.charge, molecule.orbitals, sector)
        return _remembered(key, lambda: Identity(_checked_size(molecule), key))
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
    stamp = digest(
        str(path.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns, molecule.orbitals, sector
    )
    return _remembered(stamp, lambda: Identity(load(molecule).num_orbitals, digest(file_digest(path), sector)))


def find_file(molecule: Origin, *, allow_download: bool, progress: Progress | None = None) -> Path:
    """The file of a molecule that has `integrals` or a `source`."""
    if molecule.source is None:
        return user_path(str(molecule.integrals))
    return locate(molecule.source, download_dir=DOWNLOAD_FOLDER, allow_download=allow_download, progress=progress)


def load(molecule: Origin, *, allow_download: bool = False) -> Hamiltonian:
    """Read or build the integrals."""
    if molecule.geometry or molecule.xyz:
        from dfthc.hamiltonian.active_space import build_active_space

        return build_active_space(
            _atoms(molecule),
            basis=str(molecule.basis),
            active_orbitals=molecule.orbitals,
            active_electrons=molecule.electrons,
            charge=molecule.charge,
            two_s=_lowest_spin(molecule) if molecule.two_s is None else molecule.two_s,
            unit=molecule.unit,
        )
    from dfthc.hamiltonian.reading import read_integrals

    path = find_file(molecule, allow_download=allow_download)
    hamiltonian = read_integrals(path, electrons=molecule.electrons, two_s=molecule.two_s)
    if molecule.orbitals not in (None, hamiltonian.num_orbitals):
        raise DfthcError(f"{path} has {hamiltonian.num_orbitals} orbitals, but the config says {molecule.orbitals}.")
    return hamiltonian


def _checked_size(molecule: Origin) -> int:
    """N of a geometry. A small one is built, which finds a bad basis or active space before any job runs."""
    is_large = len(_atoms(molecule)) > _ATOMS_TO_BUILD
    return molecule.orbitals if molecule.orbitals and is_large else load(molecule).num_orbitals


def _atoms(molecule: Origin) -> tuple[Atom, ...]:
    return read_xyz(user_path(molecule.xyz)) if molecule.xyz else parse_geometry(str(molecule.geometry))


def _lowest_spin(molecule: Origin) -> int:
    from pyscf.data.elements import charge

    return (sum(charge(symbol) for symbol, _ in _atoms(molecule)) - molecule.charge) % 2


def _remembered(key: str, compute: Callable[[], Identity]) -> Identity:
    path = _MEMO_FOLDER / f"{key}.json"
    with suppress(OSError, ValueError, TypeError):
        return Identity(**json.loads(path.read_text()))
    identity = compute()
    with suppress(DfthcError):  # a folder that cannot be written to can still be looked at
        write_text(path, json.dumps(asdict(identity)))
    return identity
