"""Bringing a folder of release 0.1.0 or 0.2.0 up to date, when it is first opened.

The config goes first. Then each molecule's old job files are moved into its folder `earlier`, and today's are written
from them. The factors stay where they are. Nothing is deleted, so after a kill the same steps are simply taken again.
"""

import json
import re
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml

from dfthc.atomic import atomic_path, write_text
from dfthc.campaign import layout, locks, molecules
from dfthc.campaign.campaign_plan import CampaignPlan
from dfthc.campaign.config.layers import tidied
from dfthc.campaign.config.loading import catalog, read_config
from dfthc.campaign.config.models import CONFIG_VERSION
from dfthc.campaign.config.older_formats import upgraded
from dfthc.campaign.geometries import ConfiguredGeometry
from dfthc.campaign.naming import digest
from dfthc.campaign.new_campaign import write_signed
from dfthc.campaign.planning.grid import FitSetting
from dfthc.campaign.planning.job import Job
from dfthc.campaign.planning.plan import MoleculePlan, fit_keys
from dfthc.campaign.records import Note, read_note, write_note
from dfthc.campaign.stages.dmrg import Dmrg
from dfthc.campaign.stages.dmrg_check import check_label
from dfthc.campaign.stages.reference import Reference
from dfthc.campaign.stages.registry import STAGES
from dfthc.campaign.stages.running import RunningJob
from dfthc.errors import DfthcError
from dfthc.factorization.factors_file import load_factors, save_factors
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.tables import schemas
from dfthc.tables.files import table_path
from dfthc.tables.parquet import TableSchema
from dfthc.validation.dmrg.planning import TRIAL_BOND_DIMENSION, dmrg_is_affordable
from dfthc.validation.dmrg.state import DmrgState, load_dmrg_state
from dfthc.validation.verdict import Verdict

if TYPE_CHECKING:
    from dfthc.validation.choice import ReferenceChoice

# Of a molecule's folder. The two releases wrote version 1, and did not say so.
FOLDER_VERSION = 2
_STAMP, _EARLIER = "format.json", "earlier"
_SAME_ENERGY = 1e-3  # hartree: far above what another machine's Hartree-Fock differs by
_SEEDS_A_ROUND = 100_000


def bring_up_to_date(
    root: Path, config_file: Path, overlays: Sequence[Mapping[str, Any]] = (), targets: Sequence[str] = ()
) -> bool:
    """Migrate what the folder holds of an earlier release, and say so. Returns whether the config was rewritten."""
    old = [folder for folder in sorted((root / layout.MOLECULES).glob("*/")) if _is_old(folder)]
    if not old:
        return False
    raw = tidied(read_config(config_file), catalog())
    config = _config_for(root, raw, old)
    plan, due = CampaignPlan([config, *overlays], targets, root), []
    for name in (folder.name for folder in old):
        with suppress(DfthcError):  # a molecule of another config, or one whose integrals are not here, has to wait
            molecule = plan.molecule(name)
            if (name in plan.requested and not molecule.identity.is_absent) or _Molecule(molecule).stored_name:
                due.append(name)
    if config is raw and not due:
        return False
    with nullcontext() if locks.is_held(root) else locks.holding(root):
        _say("This folder is from an earlier release of dfthc, and is being brought up to date.")
        if config is not raw:
            _rewrite(root, config_file, raw, config)
        for name in due:
            if _is_old(root / layout.molecule_folder(name)):
                _Molecule(plan.molecule(name)).migrate(plan)
    return config is not raw


def mark_as_current(root: Path, molecule: str) -> None:
    """Give the folder of a molecule that is about to be run today's version."""
    stamp = root / layout.molecule_folder(molecule) / _STAMP
    if read_note(stamp) != {"format_version": FOLDER_VERSION}:
        write_note(stamp, {"format_version": FOLDER_VERSION})


def _is_old(folder: Path) -> bool:
    """Today's folder has both its stamp and its jobs' records, so the loss of one file does not make it look old."""
    if version := (read_note(folder / _STAMP) or {}).get("format_version"):
        if version > FOLDER_VERSION:
            raise DfthcError(f"{folder} has format version {version}, newer than this dfthc reads. Upgrade it.")
        return version < FOLDER_VERSION
    return any(folder.glob("integrals/*.h5")) and not any(folder.glob(f"*/*{layout.RECORD_ENDING}"))


def _config_for(root: Path, raw: dict[str, Any], old: Sequence[Path]) -> dict[str, Any]:
    """A config with no version was of format 1, unless it is new here: the folder has been opened, or has format 2."""
    is_untouched = not any((root / layout.MOLECULES).glob(f"*/{_STAMP}")) and not any(
        (one / "checks").is_dir() for one in old
    )
    version = raw.get("format_version", 1 if is_untouched else CONFIG_VERSION)
    if version not in (1, 2):
        return raw
    entries, orbitals = dict(raw.get("molecules", {})), {}
    for folder in old:
        if version == 1 and folder.name in catalog():  # it was a target, and took the paper's settings
            entries.setdefault(folder.name, {})
        with suppress(DfthcError, ValueError):
            orbitals[folder.name] = _read(max(folder.glob("integrals/*.h5"), key=_time)).num_orbitals
    searched = {
        row["molecule"] for row in _rows(schemas.SEARCH, root / table_path("search")) if row["stage"] == "confirm"
    }
    older = raw | {"format_version": version, "molecules": entries}
    return upgraded(older, catalog(), orbitals=orbitals, searched=searched)


def _rewrite(root: Path, path: Path, raw: Mapping[str, Any], config: dict[str, Any]) -> None:
    """Comments stay where only the version changes."""
    data, kept = path.read_bytes(), path.with_name(f"{path.name}.earlier")
    _copy(path, kept)
    as_estimate_wrote = root / layout.STATE / "estimate.yaml"
    renumbered, count = re.subn(rb"(?m)^format_version: *2\b", b"format_version: %d" % CONFIG_VERSION, data)
    if as_estimate_wrote.is_file() and as_estimate_wrote.read_bytes() == data:
        write_signed(path, config)
    elif count == 1 and {**raw, "format_version": CONFIG_VERSION} == config:
        with atomic_path(path) as temporary:
            temporary.write_bytes(renumbered)
    else:
        write_text(path, yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=None))
    _say(f"{path} now has format {CONFIG_VERSION}, and the same meaning. It was kept as {kept.name}.")


class _NotKeptError(Exception):
    """The old folder lacks a result, which the next run will compute."""


class _Replay(RunningJob[Any]):
    """A job that only collects what is kept."""

    def begin_work(self) -> None:
        raise _NotKeptError


@dataclass
class _Molecule:
    """One molecule's migration. An old job's name was a digest too, and is computed again here to find its files."""

    plan: MoleculePlan

    def __post_init__(self) -> None:
        self.folder = self.plan.root / layout.molecule_folder(self.plan.name)
        self.earlier = self.folder / _EARLIER
        self.old_state = self.old_reference = ""
        self.state: DmrgState | None = None
        self.has_collapsed = False

    @property
    def stored_name(self) -> str | None:
        """That of the old copy of its integrals. Release 0.2.0 gave a new name to those that 0.1.0 had misread."""
        names = (digest(self.plan.identity.digest, "corrected"), self.plan.identity.digest)
        return next((name for name in names if (self.folder / "integrals" / f"{name}.h5").exists()), None)

    def migrate(self, campaign: CampaignPlan) -> None:
        """Take today's jobs in their order, and finish each whose results the folder has."""
        stamp = self.folder / _STAMP
        if not (read_note(stamp) or {}).get("has_moved"):
            write_note(stamp, {"format_version": 1})
            is_misread = self.stored_name is not None and self._is_misread()
            if is_misread:
                self._say("Release 0.1.0 took this input for other integrals, so its results are not used.")
            kept = {_EARLIER} if is_misread else {_EARLIER, "integrals", "factors"}
            self.earlier.mkdir(exist_ok=True)
            if self.stored_name != self.plan.identity.digest:
                self._set_aside_misread_fits()
            for folder in sorted(self.folder.glob("*/"), key=lambda folder: folder.name == "integrals"):
                if folder.name not in kept:
                    folder.rename(self.earlier / folder.name)
            write_note(stamp, {"format_version": 1, "has_moved": True})
        if self.stored_name:
            self._adopt_integrals()
            self._adopt_state()
            self._adopt_reference()
            self.plan = campaign.molecule(self.plan.name)  # its verdict may call for DMRG
            self._adopt_state()
            self._adopt_small_tables()
            self._adopt_grid()
            self._adopt_search()
            for job in self.plan.of("fit", "validate", "bit_scan", "dmrg_check"):
                with suppress(_NotKeptError, DfthcError):
                    self._replay(job)
        mark_as_current(self.plan.root, self.plan.name)
        restarts = len(list(self.folder.glob("factors/*/seed*.fit.json")))
        self._say(f"Its {restarts} restarts are kept. {self.earlier} holds the old job files, and can be deleted.")

    def _is_misread(self) -> bool:
        """Whether today's readers make other integrals of its input. Only 0.1.0 stored no notes with them."""
        config, root = self.plan.config, self.plan.root
        try:
            stored = _read(self.folder / "integrals" / f"{self.stored_name}.h5")
        except DfthcError as error:
            return "atomic orbitals" in str(error)  # otherwise it is only damaged, and will be made again
        if stored.notes:
            return False
        if not config.is_geometry:
            with suppress(DfthcError):
                return not _agree(stored, molecules.load(config, root))
            return False
        from dfthc.hamiltonian.basis_sets import choose_bases

        geometry = ConfiguredGeometry(config, root)
        if not geometry.can_wait_for_its_job:
            return not _agree(stored, geometry.build())
        self._say("Its orbitals were not tested for stability. `dfthc run --forcerun integrals` tests them.")
        bases = choose_bases([symbol for symbol, _ in geometry.molecule.atoms], config.basis or "", config.ecp)
        return any(one.potential not in (None, one.basis) for one in bases.values())

    def _set_aside_misread_fits(self) -> None:
        """Release 0.2.0 left them under the names that its own fits are about to get."""
        for trial in self.folder.glob("factors/*/") if self.stored_name else ():
            notes = filter(None, map(read_note, trial.glob("seed*.fit.json")))
            if any(note["dfthc_version"] == "0.1.0" for note in notes):
                trial.rename(self.earlier / trial.name)

    def _adopt_integrals(self) -> None:
        job = self._running(self.plan.of("integrals")[0])
        if self.stored_name != job.name:
            _copy(self.folder / "integrals" / f"{self.stored_name}.h5", job.output("integrals"))
        with suppress(DfthcError):
            _read(job.output("integrals"))
            job.output("integrals").touch()  # all that follows must be newer
            job.finish()

    def _adopt_state(self) -> None:
        """Neither release counted the states of the target's level, and a degenerate one needs that count."""
        for planned in self.plan.of("dmrg") if self._has_finished("integrals") and self.state is None else ():
            modes: list[tuple[Note, Note]] = [({}, {}), ({"is_automatic": True}, {})]
            modes += [({"is_automatic": True, "only_if_needed": True}, {"reference": [self.old_reference]})]
            for (mode, after), two_s in product(modes, self._old_targets):
                task = {"bond_dimension": planned.task.bond_dimension, "two_s": two_s} | mode
                name, job = self._old_name(task, **after), self._running(planned)
                with suppress(DfthcError):
                    state, target = load_dmrg_state(self._old("dmrg", name, ".npz")), job.at_target(job.task.two_s)
                    if state.status == "ok" and state.two_s == target.two_s and (level := _level(target, state)):
                        self.state, self.old_state = replace(state, level_states=level), name
                        Dmrg().write(job, self.state)
                        job.finish()
                        if level > 1:
                            self._say("Its target is degenerate, so its fits will be checked in that level again.")
                        return

    def _adopt_reference(self) -> None:
        planned = self.plan.of("reference")[0]
        # If its state has yet to be found, it is adopted all the same, and is made again after that state.
        for name in self._old_references(planned) if self._has_finished("integrals") else ():
            job = self._running(planned)
            with suppress(DfthcError):
                choice = self._judged(job, self._old("reference", name, ".npz"))
                [row] = schemas.MOLECULES.read(self._old("reference", name, ".parquet"))
                Reference().write(job, choice, seconds=row["seconds"])
                job.finish()
                self.old_reference = name
                return

    def _old_references(self, planned: Job) -> Iterator[str]:
        config = self.plan.config
        task = {"reference_energy": config.reference_energy, "method": 1}
        names = [self._old_name(task)] if config.reference_two_s is not None else []
        spins = {"two_s": config.integrals_two_s if planned.task.is_named else None}
        spins |= {"target_two_s": self._old_targets[0]}
        task |= {"is_automatic": True} | {key: value for key, value in spins.items() if value is not None}
        states = [path.stem for path in self.earlier.glob("dmrg/*.npz") if self.old_state in ("", path.stem)]
        names += [self._old_name(task, state=[state]) for state in states if self.plan.of("dmrg")]
        names += [self._old_name(task, state=[])] * (not planned.after.get("state"))
        return (name for name in names if self._old("reference", name, ".npz").exists())

    def _judged(self, job: RunningJob[Any], path: Path) -> "ReferenceChoice":
        """A stored reference under today's judgement. Release 0.1.0 had none, and kept a collapsed CCSD(T)."""
        from dfthc.validation.choice import ReferenceChoice, load_choice
        from dfthc.validation.judgement import Judge
        from dfthc.validation.reference import load_extra, load_reference

        target = job.at_target(job.task.target_two_s)
        if "verdict" in load_extra(path):
            choice = load_choice(path)
        else:
            found = load_reference(path)
            choice = ReferenceChoice(reference=found, verdict=Verdict.SOUND, target_two_s=target.two_s, attempts=())
        if choice.verdict is not Verdict.SOUND:
            return choice
        verdict = Judge(target, self.state).verdict(job.at_target(choice.two_s), choice.reference)
        if verdict is Verdict.COLLAPSED:
            self.has_collapsed = True
            self._say(f"{verdict.meaning} The fits' errors by CCSD(T) are therefore withdrawn.")
            failed = replace(choice.reference, status="ccsd_failed", cause=verdict.meaning, coupled_cluster=None)
            choice = replace(choice, reference=failed)
        return replace(choice, verdict=verdict)

    def _adopt_small_tables(self) -> None:
        state, reference = {"state": [self.old_state]}, {"reference": [self.old_reference]}
        for planned in self.plan.of("spins", "initial_state", "bound", "baselines"):
            if planned.rule == "bound":
                modes = product(self._old_targets, ({}, {"is_automatic": True}))
                names = [self._old_name({"two_s": two_s} | mode) for two_s, mode in modes]
            elif planned.rule == "baselines":
                task = planned.task.model_dump(exclude={"skips_hopeless"}) | {"method": 1}
                estimator = {"estimator": [self._old_name({}, **reference)]}
                names = [
                    self._old_name(task, **reference, **more) for more in ({}, estimator) if not self.has_collapsed
                ]
            else:
                names = [self._old_name({}, **state)]
            job, (role, ending) = self._running(planned), next(iter(planned.kind.outputs.items()))
            old = next(filter(Path.exists, (self._old(planned.rule, name, ending) for name in names)), None)
            if old and self._is_ready(planned):
                with suppress(DfthcError):
                    self._copy_output(job, old, role)
                    job.finish()

    def _copy_output(self, job: RunningJob[Any], old: Path, role: str) -> None:
        if job.kind.name != "bound":
            return _copy(old, job.output(role))
        [row], certificate = schemas.BOUNDS.read(old), layout.job_file(job.molecule, "bound", job.name, ".npz")
        if row["two_s"] != job.at_target(job.task.two_s).two_s:
            raise DfthcError("This bound is of another spin.")
        if has_certificate := old.with_suffix(".npz").exists():
            _copy(old.with_suffix(".npz"), job.uses(certificate))
        return job.write(schemas.BOUNDS, [row | {"certificate": certificate if has_certificate else None}])

    def _adopt_grid(self) -> None:
        """Each restart's CCSD(T), with its error in the DMRG state, which had a table of its own."""
        errors = self._old_target_errors()
        for job in self.plan.of("validate"):
            label = "exact1" if job.task.exact_one_body else "encoded1"
            for batch in job.task.batches:
                self._adopt_folder(batch.setting)
            for fit in job.task.fitted(self.plan.root, self.plan.name):
                path = self.plan.root / layout.factors_path(self.plan.name, fit["trial"], fit["seed"])
                if self.plan.config.is_geometry:
                    _update(layout.note_path(path, "fit"), integrals=self.plan.identity.digest)
                check = read_note(layout.note_path(path, label))
                if check and self.old_reference and not self.has_collapsed:
                    error = errors.get((fit["trial"].partition("_")[0], fit["seed"], check["eps_scf"]))
                    by_state = {} if error is None else {job.task.state: error}
                    write_note(self.plan.root / job.task.note_path(fit["path"]), check | {"by_state": by_state})

    def _old_target_errors(self) -> dict[tuple[Any, ...], float]:
        """By the restart's shape, seed and ε_scf, which tells its setting and the convention of its check."""
        checked = {row["path"]: row for row in _rows(schemas.FITS, self.plan.root / table_path("fits"))}
        states = {row["energy"] for row in _rows(schemas.DMRG, self.plan.root / table_path("dmrg"))}
        return {
            (row["trial"].partition("_")[0], row["seed"], row["eps_scf"]): row["eps_target"]
            for row in (checked.values() if self.state and self.state.energy in states else ())
        }

    def _adopt_folder(self, setting: FitSetting) -> None:
        """A setting's folder keeps its name, unless that rested on what no longer steers its fits."""
        factors, trial = self.folder / "factors", setting.trial(self.plan.grid_key)
        for old in (factors / setting.trial(key) for key in self._old_keys):
            if old.is_dir() and not (factors / trial).exists():
                old.rename(factors / trial)
        for path in (factors / trial).glob("seed*.fit.json"):
            if (note := read_note(path)) and note["trial"] != trial:
                _update(path, trial=trial, path=note["path"] and note["path"].replace(note["trial"], trial))
        with suppress(OSError):
            (factors / trial / "checkpoints").rename(factors / trial / "checkpoints1")

    def _adopt_search(self) -> None:
        """Each restart of the old searches gets its checks in its own note, where today's search finds it."""
        root, name = self.plan.root, self.plan.name
        tables = [path for path in self.earlier.glob("search_fit/*.parquet") if path.name.count(".") == 1]
        stages = {(row["trial"], row["seed"]): row["stage"] for path in tables for row in _rows(schemas.FITS, path)}
        gathered = {row["path"]: row for row in _rows(schemas.SEARCH, root / table_path("search"))}
        for setting, seed in self._old_search_restarts():
            for path in (root / layout.factors_path(name, setting.trial(key), seed) for key in self._old_keys):
                if (note := read_note(layout.note_path(path, "fit"))) is None or "key" in note:
                    continue
                labels = ("confirm", "screen", "encoded1", "exact1")
                check = next(filter(None, (read_note(layout.note_path(path, label)) for label in labels)), {})
                note |= {"e_target": None, "eps_target": gathered.get(note["path"], {}).get("eps_target")} | check
                if self.has_collapsed and note["status"] == "ok":
                    note |= {"status": "reference_failed", "cause": Verdict.COLLAPSED.meaning, "eps_corr": None}
                note |= {"key": self.plan.search_key, "search": _EARLIER, "integrals": self.plan.identity.digest}
                note |= {"stage": stages.get((note["trial"], seed), "search"), "round": seed // _SEEDS_A_ROUND - 1}
                note |= {"family": "search", "own_uncertainty": None}
                write_note(layout.note_path(path, "fit"), note | self._offset_columns(note, path))

    def _old_search_restarts(self) -> Iterator[tuple[FitSetting, int]]:
        for path in (*self.earlier.glob("tune/*.json"), *self.earlier.glob("search_plan/*.json")):
            with suppress(ValueError):
                shares = [] if path.name.endswith(".method.json") else json.loads(path.read_text(encoding="utf-8"))
                for draws in (draws for share in shares for draws in share):
                    yield from product([FitSetting.model_validate(draws["trial"])], draws["seeds"])

    def _offset_columns(self, note: Note, path: Path) -> Note:
        """A restart that had sweeps of its own needs no new ones for its offset. That also goes into its factors."""
        from dfthc.validation.offset import dmrg_offset, with_measured_offset

        state = self.state
        if not (state and self.plan.of("search") and self._has_finished("reference")) or state.level_states > 1:
            return {}
        if note["status"] != "ok" or note.get("eps_dmrg") is None:
            return {}
        difference = note["eps_dmrg"] + note["eps_scf"]
        offset = dmrg_offset(state, difference, note["eps_target"] + note["eps_scf"], note["e_target"] + difference)
        try:
            save_factors(with_measured_offset(self._search_job.exact, load_factors(path), offset), path)
        except DfthcError:
            return {}
        columns = {"energy_offset": offset.value, "offset_method": offset.method, "offset_cap": self._offset_cap}
        return columns | {"offset_uncertainty": offset.uncertainty, "own_uncertainty": offset.uncertainty}

    def _replay(self, planned: Job) -> None:
        job = self._running(planned)
        if planned.rule == "bit_scan" and not self.has_collapsed:
            scan = [job.task.scan.samples, job.task.scan.one_body, job.task.exact_one_body, 1]
            for kind, bits in product(("b_coeff", "b_rot"), range(2, 31)):
                self._relabel(f"bits-{digest(kind, bits, scan)}", job.task.label(kind, bits))
        if planned.rule == "dmrg_check" and self.state and self.state.level_states == 1:
            self._relabel(f"dmrg-{self.old_state}", check_label(job))
        if self._is_ready(planned):
            STAGES[planned.rule].run(job)
            job.finish()

    def _relabel(self, old: str, new: str) -> None:
        for path in self._scans_and_checks:
            if path.name.endswith(f".{old}.json"):
                _copy(path, path.with_name(path.name.replace(old, new)))

    @cached_property
    def _scans_and_checks(self) -> list[Path]:
        return [path for kind in ("bits", "dmrg") for path in self.folder.glob(f"factors/*/seed*.{kind}-*.json")]

    @cached_property
    def _offset_cap(self) -> float:
        from dfthc.validation.offset import Checks

        exact, choice = self._search_job.exact, self._search_job.reference_choice
        return Checks(target=exact, reference=choice.reference, verdict=choice.verdict, state=self.state).offset_cap

    @cached_property
    def _search_job(self) -> RunningJob[Any]:
        return self._running(self.plan.of("search")[0])

    @property
    def _old_targets(self) -> list[int | None]:
        """What the old key `dmrg.two_s` may have been."""
        return [*([two_s] if isinstance(two_s := self.plan.config.target_two_s, int) else []), None]

    @property
    def _old_keys(self) -> list[str]:
        return list(dict.fromkeys(fit_keys(str(self.stored_name), self.plan.config)))

    def _old_name(self, task: Mapping[str, Any], **after: list[str]) -> str:
        return digest(task, {"integrals": [self.stored_name]} | after)

    def _old(self, stage: str, name: str, ending: str) -> Path:
        return self.earlier / stage / f"{name}{ending}"

    def _running(self, job: Job) -> RunningJob[Any]:
        return _Replay.of(job, self.plan.config.compute)

    def _has_finished(self, stage: str) -> bool:
        return all(job.is_finished for job in self.plan.of(stage))

    def _is_ready(self, job: Job) -> bool:
        return all(other.is_finished for jobs in job.after.values() for other in jobs)

    def _say(self, text: str) -> None:
        _say(f"{self.plan.name}: {text}")


def _level(target: Hamiltonian, state: DmrgState) -> int | None:
    """How many states the target's level has, by a small run. None if that cannot be told here."""
    from dfthc.validation.dmrg.quick import quick_dmrg
    from dfthc.validation.judgement import Judge
    from dfthc.validation.mean_field import search_mean_field

    if not dmrg_is_affordable(target.num_orbitals):
        return None if target.two_s and Judge(target, None).is_degenerate(search_mean_field(target)) else 1
    small = quick_dmrg(target, bond_dimension=min(state.settings.bond_dimension, 2 * TRIAL_BOND_DIMENSION))
    return small.level_states if small.status == "ok" else None


def _agree(first: Hamiltonian, second: Hamiltonian) -> bool:
    """Compare what no rotation among the orbitals changes."""
    if (first.num_orbitals, first.electrons_by_spin) != (second.num_orbitals, second.electrons_by_spin):
        return False
    energies = [np.r_[one.core_energy, np.linalg.eigvalsh(one.one_body)] for one in (first, second)]
    return bool(np.abs(energies[0] - energies[1]).max() < _SAME_ENERGY)


def _read(path: Path) -> Hamiltonian:
    from dfthc.hamiltonian.reading import read_integrals

    return read_integrals(path)


def _rows(table: TableSchema[Any], path: Path) -> list[Any]:
    with suppress(DfthcError):
        return table.read(path)
    return []


def _update(path: Path, /, **values: Any) -> None:
    if note := read_note(path):
        write_note(path, note | values)


def _copy(source: Path, target: Path) -> None:
    with atomic_path(target) as temporary:
        shutil.copyfile(source, temporary)


def _time(path: Path) -> int:
    return path.stat().st_mtime_ns


def _say(text: str) -> None:
    print(text, file=sys.stderr)
