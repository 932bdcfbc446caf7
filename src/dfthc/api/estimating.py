"""From a molecule to its recommended cost, in one step."""

import hashlib
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from dfthc.errors import DfthcError
from dfthc.hamiltonian.integrals import Hamiltonian


class EstimateResult(dict[str, Any]):
    """The row `recommended` of the resource table. Each column is both a key and an attribute; energies are in hartree.

    Attributes:
        status: "ok" only if the error budget holds. With "nearest" and "no_fit" there is no answer.
        note: what qualifies the status, if anything does.
        total_toffolis, logical_qubits: of one run of phase estimation. Every figure is None under "no_fit".
        whole_toffolis: of the whole algorithm, with its initial state and its repeats.
        energy_offset, offset_uncertainty: what to add to the measured energy, and how far that may be off.
        sigma_pea: one standard deviation of phase estimation.
        path: the file of the priced factors, as an absolute path.
        folder: the campaign's, as an absolute path.
    """

    status: str
    note: str | None
    total_toffolis: int | None
    logical_qubits: int | None
    whole_toffolis: int | None
    energy_offset: float | None
    offset_uncertainty: float | None
    sigma_pea: float | None
    path: str | None
    folder: str

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"The resource table has no column {name!r}.") from None

    @property
    def has_answer(self) -> bool:
        """Whether a fit meets the rule."""
        return self.status not in ("nearest", "no_fit")


def estimate(
    molecule: Any,
    folder: str | Path | None = None,
    *,
    electrons: int | None = None,
    two_s: int | None = None,
    core_hours: float | None = None,
    eps_chem: float | None = None,
    minimize: str | None = None,
    model: str | None = None,
    max_qubits: int | None = None,
    overlap: float | None = None,
    confidence: float | None = None,
    cores: int | None = None,
    **geometry: Any,
) -> EstimateResult:
    """What a molecule's ground-state energy costs, with no tuning.

    It chooses its own checks, and searches for the cheapest circuit whose error budget holds. That takes minutes for
    20 orbitals, in this process, with progress on standard error. A call that was stopped goes on where it was, and
    one that has finished returns at once.

    Args:
        molecule: a file of integrals, an XYZ file, a `Hamiltonian`, or a PySCF mean-field, CASCI or CASSCF object.
        folder: where the campaign is kept. By default it is `dfthc-NAME` in the current folder.
        electrons: the number of active electrons, in place of the molecule's.
        two_s: twice the spin of the state whose energy is wanted, in place of the molecule's.
        core_hours: the search's budget. By default it follows from the number of orbitals.
        eps_chem: the error budget, in hartree. By default it is 1.6e-3.
        minimize: `toffolis`, which is the default, or `volume`, which is Toffolis × logical qubits.
        model: the count of Toffolis: `compiled`, which is the default, `arxiv` or `journal`.
        max_qubits: a limit on the logical qubits of the compiled circuit.
        overlap: the squared overlap of the initial state with the target, in place of DMRG's.
        confidence: the probability with which the whole algorithm must give the energy within the budget.
        cores: the most threads that DMRG may use. JAX and PySCF keep the threads that this process gives them.
        **geometry: for an XYZ file, the basis and the active space, as `init_campaign` takes them.

    Returns:
        The answer, which can be indexed by the columns of the resource table.

    Raises:
        DfthcError: if the input is refused, if nothing can check a fit, or if another run is live in the folder.
    """
    cost = {
        "minimize": minimize,
        "model": model,
        "max_qubits": max_qubits,
        "overlap": overlap,
        "confidence": confidence,
    }
    settings: dict[str, Any] = {"search": {"core_hours": core_hours}, "selection": {"eps_chem": eps_chem}, "cost": cost}
    with estimating(molecule, folder, settings, cores=cores, electrons=electrons, two_s=two_s, **geometry) as result:
        return result


@contextmanager
def estimating(
    molecule: Any,
    folder: str | Path | None,
    settings: Mapping[str, Mapping[str, Any]],
    *,
    cores: int | None = None,
    owns_process: bool = False,
    **origin: Any,
) -> Iterator[EstimateResult]:
    """As `estimate`, with `settings` as blocks of a config. The folder is held until the block ends."""
    from dfthc.campaign import locks, migrations
    from dfthc.campaign.campaign_plan import CampaignPlan
    from dfthc.campaign.config.loading import CONFIG_PATHS, config_path, read_config
    from dfthc.campaign.molecules import describe_molecule
    from dfthc.campaign.new_campaign import read_molecule, write_signed
    from dfthc.campaign.runner.in_turn import run_in_turn
    from dfthc.campaign.runner.opening import opened

    config = _config(settings, cores)
    if not isinstance(molecule, str | Path | Hamiltonian):
        from dfthc.hamiltonian.pyscf_objects import from_pyscf

        molecule = from_pyscf(molecule)
    root = Path(folder) if folder is not None else Path(f"dfthc-{_name_of(molecule)}")
    if earlier := config_path(root):
        migrations.bring_up_to_date(root, earlier)
    _refuse_users_config(root)
    asked = read_molecule(root, integrals=molecule, **origin)
    config["molecules"] = {asked.name: asked.keys}
    with locks.holding(root):
        _refuse_users_config(root)
        if (earlier := config_path(root)) and (kept := read_config(earlier))["molecules"] == config["molecules"]:
            # A grid that the folder has stays in its tables.
            config = {key: value for key, value in config.items() if key in kept or key not in ("grid", "baselines")}
        asked.keep_integrals(root, may_replace=earlier is not None)
        write_signed(root / CONFIG_PATHS[0], config)
        with opened(CampaignPlan([config], root=root)) as plan:
            print(describe_molecule(asked.name, plan.campaign.molecules[asked.name], root), file=sys.stderr)
            run_in_turn(plan, owns_process=owns_process)
            yield _result(root, asked.name, asked.hamiltonian)


def _config(settings: Mapping[str, Mapping[str, Any]], cores: int | None) -> dict[str, Any]:
    """The search alone, in one job. A mistake is refused here, before a folder is made."""
    from dfthc.campaign.config.layers import merged, tidied
    from dfthc.campaign.config.loading import load_campaign
    from dfthc.campaign.config.models import CONFIG_VERSION

    alone = {"molecules": {}, "grid": [], "baselines": {"enabled": False}, "search": {"jobs": 1}}
    threads = {"compute": {"fit_threads": cores, "validation_threads": cores}}
    given = tidied({**settings, **threads})
    given = {
        name: {key: np.asarray(value).tolist() for key, value in keys.items()} for name, keys in given.items() if keys
    }
    return load_campaign(merged({"format_version": CONFIG_VERSION}, alone, given)).config


def _name_of(molecule: str | Path | Hamiltonian) -> str:
    if not isinstance(molecule, Hamiltonian):
        return re.sub(r"[^\w+-]+", "_", Path(molecule).name)
    # Adding zero turns a rounded −0.0 into 0.0.
    integrals = np.concatenate([molecule.one_body.ravel(), molecule.pair_matrix.sum(axis=0)]).round(6) + 0.0
    digest = hashlib.sha256(integrals.tobytes()).hexdigest()[:8]
    return f"{molecule.num_electrons}e{molecule.num_orbitals}o-{digest}"


def _refuse_users_config(root: Path) -> None:
    from dfthc.campaign.config.loading import config_path
    from dfthc.campaign.new_campaign import is_signed

    if (path := config_path(root)) and not is_signed(path):
        raise DfthcError(
            f"{root} holds a campaign with a config of your own. Run `dfthc run` there, or choose another folder."
        )


def _result(root: Path, name: str, asked: Hamiltonian) -> EstimateResult:
    """The molecule's row, once its factors have been held against the integrals that were asked about."""
    from dfthc.campaign.stages.integrals import is_fit_of
    from dfthc.factorization.factors_file import load_factors
    from dfthc.tables.files import table_path
    from dfthc.tables.schemas import RESOURCES

    rows = RESOURCES.read(root / table_path(RESOURCES.name))
    row = next((row for row in rows if (row["molecule"], row["rule"]) == (name, "recommended")), None)
    if row is None:
        raise DfthcError("The search found no circuit to fit within these limits.")
    is_its_sector = (row["electrons"], row["two_s"]) == (asked.num_electrons, asked.two_s)
    if not is_its_sector or (row["path"] and not is_fit_of(asked, load_factors(root / row["path"]), row["eps_fro"])):
        raise DfthcError(f"The results in {root} are not of the integrals that were read. Did their file change?")
    whole = root.absolute()
    paths = {"path": row["path"] and str(whole / row["path"]), "folder": str(whole)}
    return EstimateResult({**row, "status": str(row["status"]), **paths})
