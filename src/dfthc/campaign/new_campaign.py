"""Starting a campaign folder."""

import json
import os
import re
from contextlib import chdir
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment

from dfthc.atomic import write_text
from dfthc.campaign import molecules
from dfthc.campaign.config.loading import CONFIG_PATHS, RESERVED_NAMES
from dfthc.campaign.config.origin import Origin
from dfthc.campaign.geometries import ConfiguredGeometry
from dfthc.campaign.layout import STORED_INTEGRALS
from dfthc.errors import DfthcError
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.locations import project_root
from dfthc.section_errors import checked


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
        integrals: a file of integrals, a `Hamiltonian`, or a PySCF mean-field, CASCI or CASSCF object. The last two
            are stored in the folder as `integrals.h5`. With a `basis`, the file is taken for an XYZ file. Without
            `integrals` or `xyz`, the config is that of the demo molecule.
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
    folder, options = Path(folder), {key: value for key, value in options.items() if value is not None}
    if existing := next((folder / path for path in CONFIG_PATHS if (folder / path).exists()), None):
        raise DfthcError(f"{existing} exists already. Edit it, or choose another folder.")
    if integrals is not None and xyz is not None:
        raise DfthcError("Give either the integrals or an XYZ file, and not both.")
    if integrals is None and xyz is None:
        if options:
            raise DfthcError(f"`{next(iter(options))}` needs the integrals or the XYZ file that it is for.")
        write_text(folder / CONFIG_PATHS[0], (project_root() / CONFIG_PATHS[0]).read_text(encoding="utf-8"))
        return folder / CONFIG_PATHS[0], None
    source = xyz or integrals
    is_path = isinstance(source, str | os.PathLike)
    if is_path and (xyz or "basis" in options):
        hamiltonian, keys = _from_geometry(folder, Path(source), options)
    elif for_geometry := options.keys() - {"electrons", "two_s"}:
        raise DfthcError(f"`{min(for_geometry)}` is only for an XYZ file, which also needs a `basis`.")
    else:
        hamiltonian, keys = _from_integrals(folder, source, options)
    name = _name_for(Path(source).name if is_path else "")
    template = (project_root() / "config" / "new_campaign.yaml.j2").read_text(encoding="utf-8")
    text = (
        Environment(keep_trailing_newline=True, trim_blocks=True)
        .from_string(template)
        .render(molecule_entry=_entry(name, keys, hamiltonian))
    )
    write_text(folder / CONFIG_PATHS[0], text)
    return folder / CONFIG_PATHS[0], hamiltonian


def _from_geometry(folder: Path, xyz: Path, options: dict[str, Any]) -> tuple[Hamiltonian, dict[str, Any]]:
    origin = checked(Origin, options | {"xyz": os.fspath(xyz)})
    geometry, kept = ConfiguredGeometry(origin), None
    if folder.is_dir():  # `estimate` starts a campaign again to go on with it
        with chdir(folder):
            kept = molecules.kept_integrals(geometry)
    hamiltonian = kept or geometry.build()
    keys = origin.model_dump(mode="json", exclude_defaults=True) | {"xyz": _path_in_config(folder, xyz)}
    folder.mkdir(parents=True, exist_ok=True)
    with chdir(folder):
        molecules.identify(Origin.model_validate(keys), built=hamiltonian)
    return hamiltonian, keys


def _from_integrals(folder: Path, source: Any, sector: dict[str, Any]) -> tuple[Hamiltonian, dict[str, Any]]:
    from dfthc.hamiltonian.formats.hdf5 import write_hdf5
    from dfthc.hamiltonian.formats.stored import StoredIntegrals
    from dfthc.hamiltonian.pyscf_objects import from_pyscf
    from dfthc.hamiltonian.reading import in_sector, read_integrals

    if isinstance(source, str | os.PathLike):
        hamiltonian = read_integrals(Path(source), **sector)
        if not Path(source).is_dir():  # a config cannot name TREXIO's folder
            return hamiltonian, {"integrals": _path_in_config(folder, Path(source))} | sector
        given = hamiltonian
    else:
        given = source if isinstance(source, Hamiltonian) else from_pyscf(source)
        electrons = sector.get("electrons", given.num_electrons)
        hamiltonian = in_sector(StoredIntegrals.of(given), electrons, sector.get("two_s"))
    stored = folder / STORED_INTEGRALS
    if not stored.exists():
        write_hdf5(given, stored, packed=True)
    elif not _are_equal(read_integrals(stored), given):
        raise DfthcError(f"{stored} holds other integrals. Move it, or choose another folder.")
    return hamiltonian, {"integrals": STORED_INTEGRALS} | sector


def _are_equal(first: Hamiltonian, second: Hamiltonian) -> bool:
    """Up to rounding, by which PySCF's threads make one calculation differ from the next."""
    if (first.num_orbitals, first.electrons_by_spin) != (second.num_orbitals, second.electrons_by_spin):
        return False
    parts = ("core_energy", "one_body", "pair_matrix")
    return all(np.allclose(getattr(first, part), getattr(second, part), rtol=0, atol=1e-8) for part in parts)


def _path_in_config(folder: Path, file: Path) -> str:
    path, inside = Path(os.path.abspath(file)), Path(os.path.abspath(folder))  # noqa: PTH100 (keeps links)
    return str(path.relative_to(inside) if path.is_relative_to(inside) else path)


def _name_for(file_name: str) -> str:
    words = [word for word in file_name.split(".") if word.lower() != "fcidump"]
    name = re.sub(r"[^a-z0-9_+-]+", "_", (words or [""])[0].lower()).strip("_+-")[:64]
    return name if name and name not in RESERVED_NAMES else "molecule"


def _entry(name: str, keys: dict[str, Any], hamiltonian: Hamiltonian) -> str:
    """The molecule's lines under `molecules:`. JSON is YAML, whatever a path or a name holds."""
    lines = [
        f"{key}: {json.dumps(value, ensure_ascii=False, default=int)}" for key, value in keys.items() if key != "two_s"
    ]
    lines += [
        f"# This gives {hamiltonian.num_electrons} electrons in N = {hamiltonian.num_orbitals} orbitals.",
        "# Twice the spin of the state whose energy is wanted.",
        f"{'' if 'two_s' in keys else '# '}two_s: {hamiltonian.two_s}",
    ]
    return "\n    ".join([f'  "{name}":', *lines])
