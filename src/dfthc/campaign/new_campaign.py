"""Starting a campaign folder."""

import json
import os
import re
from pathlib import Path

from jinja2 import Environment

from dfthc.atomic import write_text
from dfthc.campaign.config.loading import CONFIG_PATHS, RESERVED_NAMES
from dfthc.campaign.config.sizes import default_grid
from dfthc.errors import DfthcError
from dfthc.locations import project_root


def init_campaign(
    folder: str | Path,
    *,
    integrals: str | Path | None = None,
    electrons: int | None = None,
    two_s: int | None = None,
) -> Path:
    """Write a commented config in `folder`, for `integrals` or else for the demo molecule. Returns its path."""
    folder = Path(folder)
    if existing := next((folder / path for path in CONFIG_PATHS if (folder / path).exists()), None):
        raise DfthcError(f"{existing} exists already. Edit it, or choose another folder.")
    if integrals is None:
        if electrons is not None or two_s is not None:
            raise DfthcError("An electron count or a spin needs the integrals that it is for.")
        text = (project_root() / CONFIG_PATHS[0]).read_text(encoding="utf-8")
    else:
        text = _config_for(folder, Path(integrals), electrons, two_s)
    write_text(folder / CONFIG_PATHS[0], text)
    return folder / CONFIG_PATHS[0]


def _config_for(folder: Path, integrals: Path, electrons: int | None, two_s: int | None) -> str:
    from dfthc.hamiltonian.reading import read_integrals

    hamiltonian = read_integrals(integrals, electrons=electrons, two_s=two_s)
    path, inside = Path(os.path.abspath(integrals)), Path(os.path.abspath(folder))  # noqa: PTH100 (keeps links)
    words = [word for word in integrals.name.split(".") if word.lower() != "fcidump"]
    name = re.sub(r"[^a-z0-9_+-]+", "_", (words or [""])[0].lower()).strip("_+-")[:64]
    template = (project_root() / "config" / "new_campaign.yaml.j2").read_text(encoding="utf-8")
    environment = Environment(keep_trailing_newline=True, trim_blocks=True)
    return environment.from_string(template).render(
        name=name if name and name not in RESERVED_NAMES else "molecule",
        # A JSON string is a YAML string, whatever the path holds.
        path=json.dumps(str(path.relative_to(inside) if path.is_relative_to(inside) else path), ensure_ascii=False),
        hamiltonian=hamiltonian,
        electrons=electrons,
        two_s=two_s,
        grid=default_grid(hamiltonian.num_orbitals),
    )
