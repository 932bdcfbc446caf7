"""Reading a config as people type and save it, and resolving it for each molecule."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from dfthc.analysis.rules import rules_for
from dfthc.campaign.config import limits
from dfthc.campaign.config.layers import ORIGIN_KEYS, check_size, merged, tidied
from dfthc.campaign.config.models import CONFIG_VERSION, CampaignFile, ClusterConfig, MoleculeConfig, Settings
from dfthc.campaign.config.older_formats import upgraded
from dfthc.errors import DfthcError
from dfthc.hamiltonian.formats import streams
from dfthc.locations import project_root
from dfthc.section_errors import Model, checked, suggestion

CONFIG_PATHS = (Path("config/config.yaml"), Path("config.yaml"))
NAME_PATTERN = r"[A-Za-z0-9][A-Za-z0-9_.+-]{0,63}"
# A molecule's name is a target, and so must differ from these names of the workflow's rules.
RESERVED_NAMES = (
    "all", "tables", "report", "gather", "integrals", "dmrg", "reference", "spins", "initial_state", "bound",
    "baselines", "fit", "validate", "search", "bit_scan", "dmrg_check",
)  # fmt: skip


@dataclass(frozen=True)
class Campaign:
    """A checked config.

    Attributes:
        molecules: those that the config lists, then the rest of the built-in ones, each with its full settings.
        listed: the names that the config lists, which are the default target.
        differences: the weight of each molecule in each difference.
        settings: the campaign's own, which the differences take.
        config: its keys as they were given, tidied and in today's format.
    """

    molecules: dict[str, MoleculeConfig]
    listed: tuple[str, ...]
    cluster: ClusterConfig
    import_tables: str | None
    differences: dict[str, dict[str, float]]
    settings: Settings
    config: dict[str, Any] = field(compare=False)


class _Loader(yaml.SafeLoader):
    """Refuses a key given twice, where YAML would keep the last in silence, and aliases that stand for too much."""

    def construct_document(self, node: Any) -> Any:
        def parts_of(one: Any) -> Any:
            if isinstance(one, yaml.MappingNode):
                return (part for pair in one.value for part in pair)
            return one.value if isinstance(one, yaml.SequenceNode) else ()

        check_size(node, parts_of)
        return super().construct_document(node)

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


def config_path(folder: Path = Path()) -> Path | None:
    """The config of the campaign in that folder, if there is one."""
    return next((folder / path for path in CONFIG_PATHS if (folder / path).is_file()), None)


def read_config(path: Path | None = None) -> dict[str, Any]:
    """Read a config file, without checking its keys.

    Args:
        path: the YAML file. By default it is that of the campaign in the current folder.

    Returns:
        The keys and values as they are written, for `load_campaign`.

    Raises:
        DfthcError: if the file is missing, is not YAML, or gives a key twice.
    """
    if (path := path or config_path()) is None:
        raise DfthcError(f"There is no {CONFIG_PATHS[0]} in this folder. Start a campaign with `dfthc init`.")
    with streams.reading(path, max_bytes=limits.FILE_BYTES):
        data = path.read_bytes()
        try:
            content = yaml.load(data.decode(streams.encoding_of(data), errors="replace"), _Loader)
        except DfthcError:
            raise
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

    A molecule's own keys win over the campaign's.

    Args:
        *layers: mappings such as `read_config` returns. The keys of each win over those of the one before.

    Returns:
        The campaign, with every default filled in.

    Raises:
        DfthcError: if a key is unknown, or has a value that is not allowed.
    """
    built_ins = catalog()
    raw = merged(*(tidied(layer, built_ins) for layer in layers))
    version = raw.get("format_version", CONFIG_VERSION)
    if isinstance(version, int) and version > CONFIG_VERSION:
        raise DfthcError(f"The config has format version {version}, newer than this dfthc reads. Upgrade it.")
    limits.check(len(raw.get("molecules", {})), limits.MOLECULES, "molecules")
    raw = upgraded(raw, built_ins) if version in (1, 2) else raw | {"format_version": version}
    entries = raw.get("molecules", {})
    whole = _checked(CampaignFile, {key: value for key, value in raw.items() if key != "molecules"}, ())
    _size_of(whole)
    shared = {key: value for key, value in raw.items() if key in Settings.model_fields}
    molecules: dict[str, MoleculeConfig] = {}
    shapes = restarts = 0
    for name, entry in (entries | {name: {} for name in built_ins if name not in entries}).items():
        _check_name(name, molecules)
        if not isinstance(entry, dict):
            raise DfthcError(f"Config: molecules.{name} must hold keys, such as `integrals: {entry!s:.60}`.")
        # A user's own file takes nothing from a built-in molecule of its name.
        built_in = {} if any(key in entry for key in ORIGIN_KEYS) else built_ins.get(name)
        if built_in is None and entry.keys() <= Settings.model_fields.keys():
            hint = suggestion(name, list(built_ins))
            raise DfthcError(f"Config: molecules.{name} needs integrals, geometry or xyz.{hint}")
        molecule = _checked(MoleculeConfig, merged(built_in or {}, shared, entry), ("molecules", name))
        molecules[name] = _with_recommended_rule(molecule.scaled())
        if name in entries:
            shapes, restarts = _size_of(molecule, shapes, restarts)
    limits.check(len(whole.differences), limits.DIFFERENCES, "differences")
    differences = {name: _weights(name, weights, molecules) for name, weights in whole.differences.items()}
    listed = dict.fromkeys([*entries, *(name for weights in differences.values() for name in weights)])
    return Campaign(molecules, tuple(listed), whole.cluster, whole.import_tables, differences, whole, raw)


@cache
def catalog() -> dict[str, Any]:
    """The entries of the built-in molecules."""
    return tidied(read_config(project_root() / "config" / "molecules.yaml"))["molecules"]


def _weights(name: str, weights: Mapping[str, float], molecules: Mapping[str, MoleculeConfig]) -> dict[str, float]:
    """A difference's, by the molecules' own names. No two of those differ only in letter case."""
    where, names = f"Config: differences.{name:.80}", {known.lower(): known for known in molecules}
    limits.check(len(weights), limits.TERMS, "molecules in a difference")
    found: dict[str, float] = {}
    for given, weight in weights.items():
        if (known := given if given in molecules else names.get(given.lower())) is None:
            raise DfthcError(f"{where} names {given!r:.80}, which is no molecule.{suggestion(given, list(molecules))}")
        if known in found:
            raise DfthcError(f"{where} names {known} twice.")
        if not 1 / limits.WEIGHT <= abs(weight) <= limits.WEIGHT:
            raise DfthcError(f"{where}.{given}: a weight's size is from {1 / limits.WEIGHT} to {limits.WEIGHT}.")
        if molecules[known].search.goal != "recommended":
            raise DfthcError(f"{where} needs the search, and {known} has `search.goal: none`.")
        found[known] = weight
    if not found:
        raise DfthcError(f"{where} needs molecules with their weights, as in `{{triplet: 1, singlet: -1}}`.")
    return found


def _size_of(settings: Settings, shapes: int = 0, restarts: int = 0) -> tuple[int, int]:
    """The shapes and the restarts so far, with those that these settings ask for."""
    scan = settings.gap_scan
    scanned = [(scan.shape, scan.seeds)] * len(scan.e_reg or range(3)) if scan.enabled else []
    for family, seeds in [(one, one.seeds or settings.seeds) for one in settings.families] + scanned:
        count = family.num_shapes if family else 1
        shapes, restarts = shapes + count, restarts + count * (seeds if isinstance(seeds, int) else len(seeds))
    for fit in filter(None, (settings.fit, *(one.fit for one in (*settings.families, scan.shape) if one))):
        limits.check(max(fit.steps or 0, fit.rounding_steps), limits.STEPS, "steps in a fit")
    limits.check(shapes, limits.SHAPES, "shapes")
    limits.check(restarts, limits.RESTARTS, "restarts")
    return shapes, restarts


def _with_recommended_rule(molecule: MoleculeConfig) -> MoleculeConfig:
    """Where the search aims at `recommended` and no rules are named: that rule, and those of the grid's fits."""
    if molecule.search.goal != "recommended" or molecule.selection.rules:
        return molecule
    rounded = [family.b_coeff is not None for family in molecule.families]
    of_grid = rules_for(molecule, has_plain=not (rounded and all(rounded)), has_rounded=any(rounded))
    names = ["recommended", *(rule.name for rule in of_grid if molecule.grid != [])]
    selection = molecule.selection.model_copy(update={"rules": names})
    return molecule.model_copy(update={"selection": selection})


def _check_name(name: str, earlier: Mapping[str, Any]) -> None:
    if not re.fullmatch(NAME_PATTERN, name) or name in RESERVED_NAMES:
        raise DfthcError(
            f"Config: {name!r:.80} cannot name a molecule. A name is a folder and a target: up to 64 letters, digits "
            "and _ . + -, starting with a letter or digit, and no rule's name. Put other text in `label`."
        )
    if name not in catalog() and any(name.lower() == other.lower() for other in earlier):
        raise DfthcError(f"Config: two molecules are named {name!r} but for letter case.")


def _checked(model: type[Model], raw: Mapping[str, Any], prefix: tuple[str, ...]) -> Model:
    try:
        return checked(model, raw, prefix)
    except DfthcError as error:
        raise DfthcError(f"Config: {error}") from None
