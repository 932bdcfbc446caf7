"""What a release stored opens whole."""

import shutil
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

import pandas as pd
import pytest
import yaml

import dfthc
from dfthc.campaign import migrations
from dfthc.campaign.new_campaign import is_signed
from dfthc.campaign.stages.registry import GATHERED, STAGES
from dfthc.campaign.status import molecule_status
from dfthc.campaign.steps.gather import molecule_tables
from dfthc.validation.dmrg.state import load_dmrg_state
from dfthc.validation.reference import load_reference, save_reference
from tests.released.folder import RELEASES, unpack_campaign
from tests.support import run_dfthc
from tests.workflow.campaigns import answer, needs_block2, plan_of, run_here, stamps, table, unfinished

pytestmark = needs_block2
CONFIG = Path("config/config.yaml")
# What tells the rows of a table apart.
KEYS = {"bit_scan": ["path", "kind", "bits", "sample"], "dmrg": ["path"], "baselines": ["threshold"]}
KEYS |= dict.fromkeys(("fits", "gap_scan", "search"), ("trial", "seed")) | {"convergence": ["trial", "step"]}


def migrate(folder):
    return migrations.bring_up_to_date(folder, folder / CONFIG)


@pytest.fixture(scope="module")
def migrated(tmp_path_factory):
    """Each release's folder as it was, and after the first command, which no test changes."""
    folders = {}
    for release in RELEASES:
        old, new = (unpack_campaign(tmp_path_factory.mktemp(release), release) for _ in range(2))
        done = run_dfthc("status", cwd=new)
        assert done.returncode == 0 and "is being brought up to date" in done.stderr, done.stderr
        run_here(new, "tables")
        folders[release] = old, new
    return folders


def assert_rows_are_kept(old, new, names=GATHERED):
    for name in (name for name in names if (old / "results" / f"{name}.parquet").exists()):
        before, after = table(old, name), table(new, name)
        keys = list(KEYS.get(name, ["molecule"] * (name != "initial_states") or ["overlap"]))
        if len(before):
            before = before.drop(columns=["certificate"], errors="ignore").dropna(axis=1, how="all")
            kept = before[keys].merge(after, on=keys, how="left")[before.columns].where(before.notna())
            pd.testing.assert_frame_equal(kept, before.where(before.notna()), check_dtype=False, obj=name)


@pytest.mark.parametrize("release", RELEASES)
def test_every_restart_and_check_is_kept_and_the_papers_rules_give_the_same_numbers(migrated, release):
    old, new = migrated[release]
    assert_rows_are_kept(old, new)
    assert (
        stamps(new).keys() == stamps(old).keys()
        and (new / f"{CONFIG}.earlier").read_text() == (old / CONFIG).read_text()
    )
    figures = ["path", "b_coeff", "b_rot", "lambda_eff", "eps_corr", "eps_dmrg", "sigma_total", "status"]
    for rule in set(table(old, "tables/resources").rule) - {"recommended"}:
        columns = figures + ["total_toffolis"] * (release == "0.1.0")  # our own circuit has become cheaper
        pd.testing.assert_series_equal(answer(new, rule)[columns], answer(old, rule)[columns])
    assert not migrate(new)


def test_a_folder_of_the_first_release_only_gains_the_whole_algorithm(migrated, tmp_path):
    folder = shutil.copytree(migrated["0.1.0"][1], tmp_path / "copy")
    before = stamps(folder, "results/molecules/h4/factors/*/*")
    assert unfinished(folder) == ["initial_state"]
    run_here(folder)
    rows = table(folder, "tables/resources").query("status != 'no_fit'")
    assert len(rows) == 4 and (rows.overlap > 0.95).all() and not rows.outdated.any()
    assert stamps(folder, "results/molecules/h4/factors/*/*") == before


def test_an_old_search_gives_an_answer_with_the_offset_that_a_new_check_finds(migrated, tmp_path):
    old, new = migrated["0.2.0"]
    assert unfinished(new) == ["search"] and answer(new).status == "ok"
    factors = dfthc.load_factors(new / answer(new).path)
    again = dfthc.check(dfthc.read_integrals(new / "h4.fcidump"), factors)
    assert factors.offset.value == answer(new).energy_offset == pytest.approx(again.eps_scf + again.eps_corr, abs=1e-4)

    folder = shutil.copytree(new, tmp_path / "copy")
    with pytest.MonkeyPatch.context() as patch:  # its further rounds are tested elsewhere
        patch.setattr("dfthc.search.loop.plan_round", lambda *_: [])
        run_here(folder)
    searched = table(folder, "search")
    assert len(searched) == len(table(old, "search")) and searched.energy_offset.notna().all()
    assert answer(folder).status == "ok" and answer(folder).total_toffolis < answer(old).total_toffolis


class Killed(BaseException):
    pass


def dying(move, writes):
    def moved(*arguments):
        if next(writes, None) is None:
            raise Killed
        return move(*arguments)

    return moved


@pytest.mark.parametrize("release", RELEASES)
def test_a_kill_after_any_number_of_writes_loses_nothing(migrated, tmp_path, monkeypatch, release):
    """Each attempt gets a little further than the one before."""
    folder = unpack_campaign(tmp_path, release)
    monkeypatch.setattr(migrations, "_level", lambda *_: 1)
    for allowed in (round(1.6**power) for power in count()):
        with monkeypatch.context() as patch, suppress(Killed):
            writes = iter(range(allowed))
            for name in ("replace", "rename"):
                patch.setattr(Path, name, dying(getattr(Path, name), writes))
            migrate(folder)
            break
    run_here(folder, "tables")
    assert allowed > 40 and unfinished(folder) == unfinished(migrated[release][1])
    assert_rows_are_kept(migrated[release][0], folder)


def test_an_unfinished_folder_keeps_what_it_has(migrated, tmp_path):
    folder = unpack_campaign(tmp_path, "0.2.0")
    molecule = folder / "results/molecules/h4"
    for stage in ("validate", "confirm", "select", "bit_scan", "dmrg_check", "baselines"):
        shutil.rmtree(molecule / stage)
    for path in (*folder.glob("results/**/resources.parquet"), *folder.glob("results/*.parquet")):
        path.unlink()
    for path in (*molecule.glob("factors/*/seed1.encoded1.json"), *molecule.glob("factors/*/seed6*.confirm.json")):
        path.unlink()
    migrate(folder)
    run_here(folder, "tables")
    assert unfinished(folder) == ["baselines", *["bit_scan"] * 2, *["dmrg_check"] * 2, "search", *["validate"] * 2]
    assert dict(table(folder).status.value_counts()) == {"ok": 33, "fitted": 10}


def test_a_collapsed_ccsd_t_is_judged_again(tmp_path, capsys):
    (path,) = unpack_campaign(tmp_path).glob("results/molecules/h4/reference/*.npz")
    stored = load_reference(path)
    collapsed = replace(stored.coupled_cluster, e_corr=-0.5, t1_diagnostic=0.2)
    save_reference(replace(stored, coupled_cluster=collapsed), path)
    migrate(tmp_path)
    assert "collapsed" in capsys.readouterr().err
    for targets in (["tables"], []):
        run_here(tmp_path, *targets)
        assert list(table(tmp_path, "molecules").verdict) == ["collapsed"] and len(table(tmp_path)) >= 6
        assert table(tmp_path).eps_corr.isna().all()
    assert set(table(tmp_path, "tables/resources").status) == {"no_fit"}


def test_a_degenerate_target_is_judged_again(tmp_path, monkeypatch):
    folder = unpack_campaign(tmp_path, "0.2.0")
    monkeypatch.setattr(migrations, "_level", lambda *_: 2)
    migrate(folder)
    run_here(folder, "tables")
    (state,) = folder.glob("results/molecules/h4/dmrg/*.npz")
    assert load_dmrg_state(state).level_states == 2 and list(table(folder, "molecules").verdict) == ["degenerate"]
    assert answer(folder).status == "no_fit" and unfinished(folder) == ["dmrg_check", "dmrg_check", "search"]


def test_results_for_a_misread_input_are_not_used(tmp_path, capsys):
    (stored,) = unpack_campaign(tmp_path).glob("results/molecules/h4/integrals/*.h5")
    dfthc.write_hdf5(replace(dfthc.read_integrals(stored), core_energy=0.0, notes=()), stored)
    migrate(tmp_path)
    plan = plan_of(tmp_path).molecule("h4")
    assert "took this input for other integrals" in capsys.readouterr().err and len(plan.unfinished) == len(plan.jobs)
    assert not stamps(tmp_path) and len(list(tmp_path.rglob("earlier/factors/*/*.npz"))) == 11


@pytest.mark.parametrize("is_from_estimate", [True, False])
def test_a_config_keeps_its_comments_and_estimate_keeps_its_folder(tmp_path, monkeypatch, is_from_estimate):
    config = unpack_campaign(tmp_path, "0.2.0") / CONFIG
    config.write_text(text := config.read_text().replace("  confirm_seeds: 8\n", ""))
    if is_from_estimate:
        (tmp_path / ".snakemake/dfthc").mkdir()
        (tmp_path / ".snakemake/dfthc/estimate.yaml").write_text(text)
    monkeypatch.setattr(migrations._Molecule, "migrate", lambda *_: None)
    assert migrate(tmp_path) and is_signed(config) == is_from_estimate
    assert yaml.safe_load(config.read_text())["format_version"] == 3
    assert is_from_estimate or config.read_text() == text.replace("format_version: 2", "format_version: 3")


def test_a_newer_folder_is_refused(tmp_path):
    (unpack_campaign(tmp_path) / "results/molecules/h4/format.json").write_text('{"format_version": 99}')
    with pytest.raises(dfthc.DfthcError, match="newer than this dfthc"):
        migrate(tmp_path)


@pytest.mark.parametrize(
    ("stage", "marked"),
    [
        ("fit", {"fits", "gap_scan", "convergence"}),
        ("validate", {"fits", "gap_scan"}),
        ("bound", {"bounds"}),
        ("dmrg", {"dmrg", "fits", "molecules"}),
        ("reference", {"molecules", "fits", "gap_scan", "baselines", "bit_scan", "dmrg"}),
    ],
)
def test_results_of_an_older_method_stay_and_are_marked(migrated, monkeypatch, stage, marked):
    folder = migrated["0.1.0"][1]
    for other in STAGES.values():
        monkeypatch.setattr(type(other), "method", 1)
    current = molecule_tables(plan_of(folder).molecule("h4"))
    assert not any(row["outdated"] for rows in current.values() for row in rows)

    monkeypatch.setattr(type(STAGES[stage]), "method", 2)
    plan = plan_of(folder).molecule("h4")
    tables = molecule_tables(plan)
    assert {name for name, rows in tables.items() if any(row["outdated"] for row in rows)} == marked
    assert [len(rows) for rows in tables.values()] == [len(rows) for rows in current.values()]
    assert molecule_status(plan)["outdated_stages"] == [stage]
