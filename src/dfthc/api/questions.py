"""What `estimate` and `difference` share: a campaign that runs the search alone, under a config that they write."""

import hashlib
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dfthc.errors import DfthcError
from dfthc.hamiltonian.integrals import Hamiltonian

if TYPE_CHECKING:
    from dfthc.campaign.new_campaign import NewMolecule

_BLOCKS = {
    "search": ("core_hours",),
    "selection": ("eps_chem",),
    "cost": ("minimize", "model", "max_qubits", "overlap", "confidence"),
}


class Result(dict[str, Any]):
    """A row of a table, each column of which is both a key and an attribute."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"The result has no column {name!r}.") from None

    @property
    def has_answer(self) -> bool:
        """Whether the error budget holds, as far as the checks tell."""
        return self["status"] not in ("nearest", "no_fit")


def config_for(options: Mapping[str, Any]) -> dict[str, Any]:
    """The config for the keywords of `estimate`, with no molecule yet. A mistake is refused before a folder is made."""
    from dfthc.campaign.config.layers import merged, tidied
    from dfthc.campaign.config.loading import load_campaign
    from dfthc.campaign.config.models import CONFIG_VERSION

    alone = {"molecules": {}, "grid": [], "baselines": {"enabled": False}, "search": {"jobs": 1}}
    blocks = {name: {key: options.get(key) for key in keys} for name, keys in _BLOCKS.items()}
    blocks["compute"] = dict.fromkeys(("fit_threads", "validation_threads"), options.get("cores"))
    given = {
        name: {key: np.asarray(value).tolist() for key, value in keys.items()}
        for name, keys in tidied(blocks).items()
        if keys
    }
    return load_campaign(merged({"format_version": CONFIG_VERSION}, alone, given)).config


def as_input(molecule: Any) -> str | Path | Hamiltonian:
    """A PySCF object as its integrals, and anything else as it is."""
    if isinstance(molecule, str | Path | Hamiltonian):
        return molecule
    from dfthc.hamiltonian.pyscf_objects import from_pyscf

    return from_pyscf(molecule)


def name_of(molecule: str | Path | Hamiltonian) -> str:
    """For the default folder."""
    if not isinstance(molecule, Hamiltonian):
        return re.sub(r"[^\w+-]+", "_", Path(molecule).name)
    # Adding zero turns a rounded −0.0 into 0.0.
    integrals = np.concatenate([molecule.one_body.ravel(), molecule.pair_matrix.sum(axis=0)]).round(6) + 0.0
    digest = hashlib.sha256(integrals.tobytes()).hexdigest()[:8]
    return f"{molecule.num_electrons}e{molecule.num_orbitals}o-{digest}"


def claim(root: Path) -> None:
    """Bring the folder up to date, and refuse it if its config is the user's."""
    from dfthc.campaign import migrations
    from dfthc.campaign.config.loading import config_path
    from dfthc.campaign.new_campaign import is_signed

    if path := config_path(root):
        migrations.bring_up_to_date(root, path)
        if not is_signed(path):
            raise DfthcError(
                f"{root} holds a campaign with a config of your own. Run `dfthc run` there, or choose another folder."
            )


@contextmanager
def answered(
    root: Path, config: Mapping[str, Any], asked: Sequence["NewMolecule"], *, owns_process: bool
) -> Iterator[None]:
    """Run the campaign of these molecules. The folder is held until the block ends, so its tables stay theirs."""
    from dfthc.campaign import locks
    from dfthc.campaign.campaign_plan import CampaignPlan
    from dfthc.campaign.config.loading import CONFIG_PATHS, config_path, read_config
    from dfthc.campaign.molecules import describe_molecule
    from dfthc.campaign.new_campaign import write_signed
    from dfthc.campaign.runner.in_turn import run_in_turn
    from dfthc.campaign.runner.opening import opened

    config = {**config, "molecules": {one.name: one.keys for one in asked}}
    with locks.holding(root):
        claim(root)
        if (earlier := config_path(root)) and (kept := read_config(earlier))["molecules"] == config["molecules"]:
            # A grid that the folder has stays in its tables.
            config = {key: value for key, value in config.items() if key in kept or key not in ("grid", "baselines")}
        for one in asked:
            one.keep_integrals(root, may_replace=earlier is not None)
        write_signed(root / CONFIG_PATHS[0], config)
        plan = CampaignPlan([config], root=root)
        for one in asked:
            print(describe_molecule(one.name, plan.campaign.molecules[one.name], root), file=sys.stderr)
        with opened(plan) as plan:
            run_in_turn(plan, owns_process=owns_process)
            yield


def with_checked_path(root: Path, row: Mapping[str, Any], asked: Hamiltonian) -> dict[str, Any]:
    """A priced row with its absolute `path`, once its factors have been held against the integrals that were read."""
    from dfthc.campaign.stages.integrals import is_fit_of
    from dfthc.factorization.factors_file import load_factors

    is_its_sector = (row["electrons"], row["two_s"]) == (asked.num_electrons, asked.two_s)
    if not is_its_sector or (row["path"] and not is_fit_of(asked, load_factors(root / row["path"]), row["eps_fro"])):
        raise DfthcError(f"The results in {root} are not of the integrals that were read. Did their file change?")
    return {**row, "path": row["path"] and str(root.absolute() / row["path"])}
