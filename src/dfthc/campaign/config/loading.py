"""Reading a config as people type and save it, and resolving it for each molecule."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from dfthc.analysis.rules import rules_for
from dfthc.campaign.config.models import (
    CONFIG_VERSION,
    CampaignFile,
    ClusterConfig,
    MoleculeConfig,
    Settings,
)
from dfthc.campaign.config.origin import Origin
from dfthc.campaign.stages.registry import STAGES
from dfthc.campaign.steps.registry import STEPS
from dfthc.errors import DfthcError
from dfthc.hamiltonian.formats import streams
from dfthc.locations import project_root
from dfthc.section_errors import Model, checked, suggestion

CONFIG_PATHS = (Path("config/config.yaml"), Path("config.yaml"))
NAME_PATTERN = r"[A-Za-z0-9][A-Za-z0-9_.+-]{0,63}"
# A molecule's name is a target, and so must differ from the workflow's rules.
RESERVED_NAMES = ("all", "tables", "report", *STAGES, *STEPS)
_ORIGINS = ("integrals", "geometry", "xyz", "source")
# Where format 2 differs from format 1, whose defaults are those of the models.
_DEFAULTS_OF_FORMAT_2 = {
    "search": {"goal": "recommended"},
    "cost": {"model": "compiled"},
    "gap_scan": {"enabled": False},
}
_MAX_BYTES, _MAX_NODES = 2**22, 200_000


@dataclass(frozen=True)
class Campaign:
    """A checked config.

    Attributes:
        molecules: those that the config lists, then the rest of the paper's, each with its full settings.
        listed: the names that the config lists, which are the default target.
    """

    molecules: dict[str, MoleculeConfig]
    listed: tuple[str, ...]
    cluster: ClusterConfig
    import_tables: str | None


class _Loader(yaml.SafeLoader):
    """Refuses a key given twice, where YAML would keep the last in silence."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise yaml.MarkedYAMLError(problem=f"{key.value!r} is given twice", problem_mark=key.start_mark)
                seen.add(key.value)
                # Names such as `no` (nitric oxide) and `1e3` are text.
                key.tag = "tag:yaml.org,2002:str"
        return super().construct_mapping(node, deep)


def read_config(path: Path | None = None) -> dict[str, Any]:
    """Read a config file, without checking its keys.

    Args:
        path: the YAML file. By default it is that of the campaign in the current folder.

    Returns:
        The keys and values as they are written, for `load_campaign`.

    Raises:
        DfthcError: if the file is missing, is not YAML, or gives a key twice.
    """
    path = path or next((path for path in CONFIG_PATHS if path.is_file()), None)
    if path is None:
        raise DfthcError(f"There is no {CONFIG_PATHS[0]} in this folder. Start a campaign with `dfthc init`.")
    with streams.reading(path, max_bytes=_MAX_BYTES):
        data = path.read_bytes()
        try:
            content = yaml.load(data.decode(streams.encoding_of(data), errors="replace"), _Loader)
        except yaml.MarkedYAMLError as error:
            line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
            hint = " Indent with spaces, not tabs." if "\\t" in str(error.problem) else ""
            raise DfthcError(f"{line}{error.problem}.{hint}") from None
        except (yaml.YAMLError, ValueError, RecursionError) as error:
            raise DfthcError(f"it is not YAML ({str(error).splitlines()[0]}).") from None
        if not isinstance(content, dict):
            raise DfthcError("it holds no keys, such as `molecules:`.")
    return content


def load_campaign(*layers: Mapping[str, Any]) -> Campaign:
    """Check a config, and work out each molecule's settings.

    A molecule's own keys win over the campaign's, and those over the built-in entry of a paper's molecule.

    Args:
        *layers: mappings such as `read_config` returns. The keys of each win over those of the one before.

    Returns:
        The campaign, with every default filled in.

    Raises:
        DfthcError: if a key is unknown, or has a value that is not allowed.
    """
    raw: dict[str, Any] = {}
    for layer in layers:
        raw = _merged(raw, _tidied(layer))
    version = raw.get("format_version", 1)
    if isinstance(version, int) and version > CONFIG_VERSION:
        raise DfthcError(f"The config has format version {version}, newer than this dfthc reads. Upgrade it.")
    if version == 2:
        raw = _merged(_DEFAULTS_OF_FORMAT_2, raw)
    entries = raw.pop("molecules", {})
    whole = _checked(CampaignFile, raw, ())
    shared = {key: value for key, value in raw.items() if key in Settings.model_fields}
    molecules: dict[str, MoleculeConfig] = {}
    for name, entry in (entries | {name: {} for name in _catalog() if name not in entries}).items():
        _check_name(name, molecules)
        if not isinstance(entry, dict):
            raise DfthcError(f"Config: molecules.{name} must hold keys, such as `integrals: {entry}`.")
        built_in = _catalog().get(name, {})
        search = {"search": _merged(shared, entry).get("search", {})}
        if _checked(Settings, search, ("molecules", name)).is_automatic:
            built_in = _without_papers_settings(built_in)
        if any(origin in entry for origin in _ORIGINS):
            # A user's own file takes nothing from a built-in molecule of its name, but to repeat the paper's grid.
            built_in = {key: value for key, value in built_in.items() if key != "source" and "grid" in built_in}
        elif not built_in and not entry:
            hint = suggestion(name, list(_catalog()))
            raise DfthcError(f"Config: molecules.{name} needs integrals, geometry or xyz.{hint}")
        if entry.get("two_s", built_in.get("two_s")) != built_in.get("two_s"):
            built_in = {key: value for key, value in built_in.items() if key != "reference_energy"}
        molecule = _checked(MoleculeConfig, _merged(_merged(built_in, shared), entry), ("molecules", name))
        molecules[name] = _with_recommended_rule(molecule)
    return Campaign(molecules, tuple(entries), whole.cluster, whole.import_tables)


def _without_papers_settings(built_in: dict[str, Any]) -> dict[str, Any]:
    """The molecule alone, at the spin of its ground state. The paper's `two_s` is that of its CCSD(T)."""
    origin = {key: value for key, value in built_in.items() if key in (*Origin.model_fields, "label")}
    if "two_s" in origin:
        origin["two_s"] = built_in.get("dmrg", {}).get("two_s", origin["two_s"] % 2)
    return origin


def _with_recommended_rule(molecule: MoleculeConfig) -> MoleculeConfig:
    """Where the search aims at `recommended` and no rules are named: that rule, and those of the grid's fits."""
    if molecule.search.goal != "recommended" or molecule.selection.rules:
        return molecule
    rounded = [family.b_coeff is not None for family in molecule.grid or ()]
    of_grid = rules_for(molecule, has_plain=not (rounded and all(rounded)), has_rounded=any(rounded))
    names = ["recommended", *(rule.name for rule in of_grid if molecule.grid != [])]
    selection = molecule.selection.model_copy(update={"rules": names})
    return molecule.model_copy(update={"selection": selection})


@cache
def _catalog() -> dict[str, Any]:
    return _tidied(read_config(project_root() / "config" / "molecules.yaml"))["molecules"]


def _tidied(raw: Mapping[str, Any]) -> dict[str, Any]:
    """Keys in lower case with underscores, empty keys dropped, and `molecules` as a mapping."""
    budget = iter(range(_MAX_NODES))

    def tidy(value: Any, depth: int) -> Any:
        if next(budget, None) is None or depth > 20:
            raise DfthcError("Config: it is too large or too deeply nested. Does an alias contain itself?")
        if isinstance(value, list | tuple):
            return [tidy(item, depth + 1) for item in value]
        if not isinstance(value, Mapping):
            return value
        result = {}
        for key, item in value.items():
            name = str(key).strip().lower().replace("-", "_")
            if name in result:
                raise DfthcError(f"Config: the key {name!r} is given twice.")
            if depth == 0 and name == "molecules":
                result[name] = {molecule: tidy(entry or {}, 1) for molecule, entry in _entries(item)}
            elif item is not None:
                result[name] = tidy(item, depth + 1)
        return result

    return tidy(raw, 0)


def _entries(molecules: Any) -> Iterator[tuple[str, Any]]:
    for item in molecules if isinstance(molecules, list) else [molecules or {}]:
        for name, entry in item.items() if isinstance(item, Mapping) else [(item, None)]:
            is_built_in = entry is None and str(name).lower() in _catalog()
            yield str(name).lower() if is_built_in else str(name), entry


def _merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in over.items():
        both = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merged(base[key], value) if both else value
    return merged


def _check_name(name: str, earlier: Mapping[str, Any]) -> None:
    if not re.fullmatch(NAME_PATTERN, name) or name in RESERVED_NAMES:
        raise DfthcError(
            f"Config: {name!r} cannot name a molecule. A name is a folder and a target: up to 64 letters, digits "
            "and _ . + -, starting with a letter or digit, and no rule's name. Put other text in `label`."
        )
    if name not in _catalog() and any(name.lower() == other.lower() for other in earlier):
        raise DfthcError(f"Config: two molecules are named {name!r} but for letter case.")


def _checked(model: type[Model], raw: Mapping[str, Any], prefix: tuple[str, ...]) -> Model:
    try:
        return checked(model, raw, prefix)
    except DfthcError as error:
        raise DfthcError(f"Config: {error}") from None
