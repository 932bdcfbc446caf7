"""Starting a campaign folder."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from dfthc.atomic import write_text
from dfthc.campaign import molecules
from dfthc.campaign.config.layers import tidied
from dfthc.campaign.config.loading import CONFIG_PATHS, RESERVED_NAMES, catalog, config_path, load_campaign
from dfthc.campaign.config.origin import Origin
from dfthc.campaign.geometries import ConfiguredGeometry
from dfthc.campaign.layout import STORED_INTEGRALS
from dfthc.campaign.naming import digest
from dfthc.errors import DfthcError
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.locations import project_root
from dfthc.section_errors import checked

_SIGNATURE = "# `dfthc estimate` wrote this config ({}), and will replace it unless it has been edited.\n"


@dataclass(frozen=True, eq=False, kw_only=True)
class NewMolecule:
    """A molecule that has been read or built, and of which nothing is written yet.

    Attributes:
        name, keys: its entry in the config.
        hamiltonian: its integrals, in the sector that was asked for.
        to_store: integrals that the folder must keep, since no config could name them.
        geometry: what they were built from, if they were.
        is_built_in: whether its `keys` only change those of the built-in molecule of its name.
    """

    name: str
    keys: dict[str, Any]
    hamiltonian: Hamiltonian
    to_store: Hamiltonian | None = None
    geometry: ConfiguredGeometry | None = None
    is_built_in: bool = False

    def keep_integrals(self, folder: Path, *, may_replace: bool) -> None:
        """Write what the campaign could not read from elsewhere."""
        from dfthc.hamiltonian.formats.hdf5 import write_hdf5

        if self.geometry:
            molecules.keep_built(self.geometry, self.hamiltonian, folder)
        stored = folder / self.keys.get("integrals", STORED_INTEGRALS)
        if self.to_store is not None and not _holds(stored, self.to_store):
            if stored.exists() and not may_replace:
                raise DfthcError(f"{stored} holds other integrals. Move it, or choose another folder.")
            write_hdf5(self.to_store, stored, packed=True)


def init_campaign(
    folder: str | Path,
    *,
    integrals: Any = None,
    electrons: int | None = None,
    two_s: int | None = None,
    xyz: str | Path | None = None,
    **geometry: Any,
) -> Path:
    """Write a commented config in `folder`, after reading or building the molecule to see that it is sound.

    Args:
        folder: the campaign folder, which is made if need be.
        integrals: a file of integrals, a built-in molecule's name, a `Hamiltonian`, or a PySCF mean-field, CASCI or
            CASSCF object. The last two are stored in the folder as `integrals.h5`. With a `basis`, the file is taken
            for an XYZ file. Without `integrals` or `xyz`, the config is that of the demo molecule.
        electrons: the number of active electrons, in place of the integrals' own.
        two_s: 2S = n_α − n_β, in place of the integrals' own.
        xyz: an XYZ file. Its active space is built now, and kept for the first run.
        **geometry: for an XYZ file, `basis` and any of `ecp`, `charge`, `unit`, `orbitals`, `x2c`, `density_fitting`,
            `avas`, `avas_threshold`, `mp2_natural_orbitals` and `orbital_list`, as `build_active_space` describes.

    Returns:
        The path of the config.

    Raises:
        DfthcError: if the folder has a config already, or the molecule is refused.
    """
    return start_campaign(folder, integrals=integrals, electrons=electrons, two_s=two_s, xyz=xyz, **geometry)[0]


def start_campaign(
    folder: str | Path, *, integrals: Any = None, xyz: str | Path | None = None, **options: Any
) -> tuple[Path, Hamiltonian | None]:
    """As `init_campaign`, and also return the integrals, unless they are the demo's."""
    from jinja2 import Environment

    folder, molecule = Path(folder), None
    _refuse_existing(folder)
    if integrals is not None or xyz is not None:
        molecule = read_molecule(folder, integrals=integrals, xyz=xyz, **options)
        template = (project_root() / "config" / "new_campaign.yaml.j2").read_text(encoding="utf-8")
        environment = Environment(keep_trailing_newline=True, trim_blocks=True)
        text = environment.from_string(template).render(molecule_entry=_entry(molecule))
        _refuse_existing(folder)  # a geometry can take minutes
        molecule.keep_integrals(folder, may_replace=False)
    elif given := [key for key, value in options.items() if value is not None]:
        raise DfthcError(f"`{given[0]}` needs the integrals or the XYZ file that it is for.")
    else:
        text = (project_root() / CONFIG_PATHS[0]).read_text(encoding="utf-8")
    write_text(folder / CONFIG_PATHS[0], text)
    return folder / CONFIG_PATHS[0], molecule.hamiltonian if molecule else None


def read_molecule(folder: Path, *, integrals: Any = None, xyz: str | Path | None = None, **options: Any) -> NewMolecule:
    """Read or build the molecule of a campaign in `folder`. The arguments are those of `init_campaign`."""
    if integrals is not None and xyz is not None:
        raise DfthcError("Give either the integrals or an XYZ file, and not both.")
    source, options = xyz or integrals, {key: value for key, value in options.items() if value is not None}
    is_path = isinstance(source, str | os.PathLike)
    if is_path and (built_in := built_in_molecule(folder, source, options)):
        return built_in
    name = _name_for(Path(source).name if is_path else "")
    if is_path and (xyz or "basis" in options):
        return _from_geometry(folder, name, Path(source), options)
    if for_geometry := options.keys() - {"electrons", "two_s"}:
        raise DfthcError(f"`{min(for_geometry)}` is only for an XYZ file, which also needs a `basis`.")
    return _from_integrals(folder, name, source, options)


def built_in_molecule(folder: Path, name: str | Path, options: Mapping[str, Any]) -> NewMolecule | None:
    """The molecule of the catalog, with these keys changed. None for any other name, and where a file has that name."""
    if (key := os.fspath(name).lower()) not in catalog() or Path(name).is_file():
        return None
    keys = tidied(options)
    config = load_campaign({"molecules": {key: keys}}).molecules[key]
    keys = config.model_dump(mode="json", include=set(keys))
    geometry = ConfiguredGeometry(config) if config.is_geometry else None
    hamiltonian = molecules.load(config, folder, allow_download=config.compute.download)
    return NewMolecule(name=key, keys=keys, hamiltonian=hamiltonian, geometry=geometry, is_built_in=True)


def write_signed(path: Path, config: dict[str, Any]) -> None:
    """Write a config in such a way that `is_signed` can tell whether anyone has changed it."""
    body = yaml.safe_dump(config, sort_keys=False, allow_unicode=True)
    if not path.is_file() or path.read_bytes() != (_SIGNATURE.format(digest(body)) + body).encode():
        write_text(path, _SIGNATURE.format(digest(body)) + body)


def is_signed(path: Path) -> bool:
    """Whether a config is as `write_signed` left it."""
    first, _, body = path.read_text(encoding="utf-8", errors="replace").partition("\n")
    return f"{first}\n" == _SIGNATURE.format(digest(body))


def _refuse_existing(folder: Path) -> None:
    if existing := config_path(folder):
        raise DfthcError(f"{existing} exists already. Edit it, or choose another folder.")


def _from_geometry(folder: Path, name: str, xyz: Path, options: dict[str, Any]) -> NewMolecule:
    if not _is_text(path := _path_in_config(folder, xyz)):
        raise DfthcError(f"A config cannot name {path!a}, since that is not UTF-8. Rename it.")
    origin = checked(Origin, options | {"xyz": os.fspath(xyz)})
    geometry = ConfiguredGeometry(origin)
    hamiltonian = molecules.built_integrals(geometry, folder) or geometry.build()
    keys = origin.model_dump(mode="json", exclude_defaults=True) | {"xyz": path}
    return NewMolecule(name=name, keys=keys, hamiltonian=hamiltonian, geometry=geometry)


def _from_integrals(folder: Path, name: str, source: Any, sector: dict[str, Any]) -> NewMolecule:
    from dfthc.hamiltonian.formats.stored import StoredIntegrals
    from dfthc.hamiltonian.reading import in_sector, read_integrals

    if isinstance(source, str | os.PathLike):
        given = hamiltonian = read_integrals(Path(source), **sector)
        path = _path_in_config(folder, Path(source))
    else:
        from dfthc.hamiltonian.pyscf_objects import from_pyscf

        given, path = source if isinstance(source, Hamiltonian) else from_pyscf(source), None
        electrons = sector.get("electrons", given.num_electrons)
        hamiltonian = in_sector(StoredIntegrals.of(given), electrons, sector.get("two_s"))
    keys = {key: int(value) for key, value in sector.items()}
    # A config can name neither TREXIO's folder nor a file whose name is not UTF-8.
    if path and _is_text(path) and not Path(source).is_dir():
        return NewMolecule(name=name, keys={"integrals": path} | keys, hamiltonian=hamiltonian)
    return NewMolecule(name=name, keys={"integrals": STORED_INTEGRALS} | keys, hamiltonian=hamiltonian, to_store=given)


def _holds(path: Path, hamiltonian: Hamiltonian) -> bool:
    """Up to rounding, by which PySCF's threads make one calculation differ from the next."""
    from dfthc.hamiltonian.reading import read_integrals

    try:
        stored = read_integrals(path)
    except DfthcError:
        return False
    if (stored.num_orbitals, stored.electrons_by_spin) != (hamiltonian.num_orbitals, hamiltonian.electrons_by_spin):
        return False
    parts = ("core_energy", "one_body", "pair_matrix")
    return all(np.allclose(getattr(stored, part), getattr(hamiltonian, part), rtol=0, atol=1e-8) for part in parts)


def _is_text(path: str) -> bool:
    return path.encode(errors="replace").decode() == path


def _path_in_config(folder: Path, file: Path) -> str:
    path, inside = Path(os.path.abspath(file)), Path(os.path.abspath(folder))  # noqa: PTH100 (keeps links)
    return str(path.relative_to(inside) if path.is_relative_to(inside) else path)


def _name_for(file_name: str) -> str:
    words = [word for word in file_name.split(".") if word.lower() != "fcidump"]
    name = re.sub(r"[^a-z0-9_+-]+", "_", (words or [""])[0].lower()).strip("_+-")[:64]
    return name if name and name not in RESERVED_NAMES else "molecule"


def _entry(molecule: NewMolecule) -> str:
    """The molecule's lines under `molecules:`. JSON is YAML, whatever a path or a name holds."""
    name, keys, hamiltonian = molecule.name, molecule.keys, molecule.hamiltonian
    lines = [f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items() if key != "two_s"]
    lines += [
        f"# This gives {hamiltonian.num_electrons} electrons in N = {hamiltonian.num_orbitals} orbitals.",
        "# Twice the spin of the state whose energy is wanted.",
        f"{'' if 'two_s' in keys else '# '}two_s: {hamiltonian.two_s}",
    ]
    return "\n    ".join([f'  "{name}":', *lines])
