"""Whole runs of a default campaign. They are in one file so that one process makes the campaign that they share."""

import json
import os
import random
import re
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from unittest import mock

import numpy as np
import psutil
import pytest

import dfthc
from dfthc.campaign import mending
from dfthc.campaign.status import molecule_status
from dfthc.hamiltonian.formats.fcidump import write_fcidump
from dfthc.validation.choice import load_choice, save_choice
from tests.support import ROOT, hydrogen_chain, run_dfthc
from tests.workflow.campaigns import (
    BARE,
    TINY,
    answer,
    assert_same_results,
    has_ended,
    needs_block2,
    new_campaign,
    plan_of,
    planned,
    run,
    run_here,
    stamps,
    started,
    table,
    unfinished,
    wait_for,
    write_config,
)

pytestmark = needs_block2
SHAPE = ["ranks", "bases", "copies"]
FIGURES = ["eps_fro", "lambda_sos", "e_gap", "lambda_eff", "eps_corr"]
TO_THE_TABLES = ("--until", "gather")
SNAKEMAKE = ("snakemake", "--snakefile", str(ROOT / "Snakefile"))
OF_THE_SEARCH = "results/molecules/h4/factors/*/seed1?????"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """An undisturbed campaign, which no test changes."""
    folder = new_campaign(tmp_path_factory.mktemp("finished") / "a campaign's folder")
    (folder / "console.txt").write_text(run(folder).stderr)
    return folder


@pytest.fixture
def campaign(finished, tmp_path):
    """A copy of it, with its files' times."""
    return shutil.copytree(finished, tmp_path / "a copy")


@pytest.fixture
def fresh(tmp_path):
    return new_campaign(tmp_path / "a new one")


def snakemake(folder, *arguments):
    return subprocess.run([sys.executable, "-m", *SNAKEMAKE, *arguments], cwd=folder, capture_output=True, text=True)


def of_the_grid(folder):
    return table(folder).query("stage == 'grid'").reset_index()


def test_a_campaign_gives_the_documented_outputs(finished):
    fits, resources = of_the_grid(finished), table(finished, "tables/resources")
    assert list(fits.seed) == [0, 1, 2] and set(fits.status) == {"ok"} and set(fits.molecule) == {"h4"}
    assert fits[[*SHAPE, *FIGURES, "eps_target", "path", "steps", "fit_seconds", "jax_version"]].notna().all(axis=None)
    (statistics,) = table(finished, "statistics").query("trial == @fits.trial[0]").itertuples()
    assert (statistics.restarts, statistics.failed) == (3, 0)
    assert statistics.eps_corr_mean == pytest.approx(fits.eps_corr.mean())
    assert statistics.eps_corr_mean_low < statistics.eps_corr_mean < statistics.eps_corr_mean_high
    assert set(table(finished, "convergence").trial) == set(fits.trial)
    assert dict(zip(resources.rule, resources.status, strict=True)) == {"recommended": "ok", "best": "ok"}
    costs = ["b_coeff", "b_rot", "lambda_eff", "step_toffolis", "logical_qubits", "total_toffolis", "whole_toffolis"]
    assert (resources[[*SHAPE, *costs, "hours"]] > 0).all(axis=None) and not resources.outdated.any()
    assert answer(finished, "best").bits_from == "scan" and abs(answer(finished, "best").eps_dmrg) < 1e-3
    for ending in ("csv", "md", "tex"):
        assert "h4" in (finished / f"results/tables/resources.{ending}").read_text()
    assert "h4" in (finished / "results/report.html").read_text()


def test_the_console_has_a_line_a_job(finished):
    console = (finished / "console.txt").read_text()
    lines = [line for line in console.splitlines() if line.startswith("[")]
    assert len(lines) == int(re.search(r"(\d+) jobs to run", console)[1])
    assert any(line.endswith("h4 fit (4, 4, 2) seeds 0-2") for line in lines)
    assert "localrule fit:" in next(finished.glob(".snakemake/log/*.log")).read_text()


def test_check_reproduces_a_row(finished):
    row = of_the_grid(finished).iloc[1]
    done = run_dfthc("check", "my integrals/h4.fcidump", row.path, "--json", cwd=finished)
    figures = json.loads(done.stdout)
    assert [figures[name] for name in FIGURES] == pytest.approx(list(row[FIGURES]), abs=1e-7)


def test_a_second_run_does_nothing(campaign):
    before = stamps(campaign, "results/**/*.*")
    (campaign / "my integrals/h4.fcidump").touch()
    assert "Nothing to be done" in run(campaign).stderr
    assert "Nothing to be done" in snakemake(campaign).stderr  # it takes its cores from the default profile
    assert stamps(campaign, "results/**/*.*") == before


def test_a_change_asks_for_the_jobs_that_it_touches(campaign):
    another_price = {"physical_error_rate": 5e-4, "cycle_seconds": 4e-7, "overlap": 0.5, "confidence": 0.99}
    assert unfinished(campaign, cost=another_price, compute={"fit_threads": 2}, cluster={"account": "other"}) == []
    checks = ["bit_scan", "dmrg_check"]
    assert unfinished(campaign, cost={"sigma_pea": 5e-4}) == checks
    assert unfinished(campaign, cost={"model": "arxiv"}) == [*checks, "search"]
    assert unfinished(campaign, grid=[TINY["grid"][0] | {"ranks": [4, 5]}]) == [*checks, "fit", "validate"]
    assert unfinished(campaign, fit={"steps": 401}) == [*checks, "fit", "search", "validate"]
    write_fcidump(hydrogen_chain(4, spacing=1.1), campaign / "my integrals/h4.fcidump")
    assert len(unfinished(campaign)) == len(plan_of(campaign).molecule("h4").jobs)


def test_a_dry_run_lists_what_is_due_and_changes_nothing(campaign):
    write_config(campaign, molecules=TINY["molecules"] | {"h2": {"geometry": "H 0 0 0; H 0 0 0.7", "basis": "sto-3g"}})
    next(campaign.glob("results/molecules/h4/bound/*.npz")).write_bytes(b"")
    before = stamps(campaign, "results/**/*") | stamps(campaign, ".snakemake/dfthc/**/*")
    assert planned(campaign, "h4").keys() == {"bound", "gather", "report", "h4", "total"}
    assert planned(campaign, "h2")["search"] == 1
    assert stamps(campaign, "results/**/*") | stamps(campaign, ".snakemake/dfthc/**/*") == before


def test_new_restarts_leave_the_old_and_failed_ones_are_rows(campaign):
    path = next(campaign.glob("results/molecules/h4/reference/*.done.json"))
    path = path.with_name(path.name.replace(".done.json", ".npz"))
    choice = load_choice(path)
    unconverged = replace(choice.reference, status="ccsd_failed", cause="No CCSD.", coupled_cluster=None)
    save_choice(replace(choice, reference=unconverged), path)  # so that the new seed cannot be validated
    shape, before = TINY["grid"][0], stamps(campaign, "results/molecules/h4/factors/*/*.*")
    write_config(campaign, seeds=4, grid=[shape, shape | {"seeds": 1, "fit": {"eps_reg": 1e-300}}])
    run_here(campaign)

    assert before.items() <= stamps(campaign, "results/molecules/h4/factors/*/*.*").items()
    fits = of_the_grid(campaign)
    assert list(fits.seed) == [0, 1, 2, 3, 0]
    assert list(fits.status) == ["ok", "ok", "ok", "reference_failed", "diverged"]
    assert fits.cause[3] == "No CCSD." and "finite" in fits.cause[4]
    state = json.loads(run_dfthc("status", "--json", cwd=campaign).stdout)["molecules"]["h4"]
    assert [state["restarts"][key] for key in ("done", "failed", "left")] == [len(table(campaign)) - 2, 2, 0]
    assert state["best"][0]["total_toffolis"] == answer(campaign).total_toffolis


def test_tables_of_a_fresh_campaign_start_no_fit(fresh):
    run(fresh, "tables")
    assert table(fresh).empty and not (fresh / "results/molecules").exists()


def test_a_molecule_that_was_not_run_under_these_settings_says_so(campaign):
    before = stamps(campaign, "results/molecules/**/*.*")
    run(campaign, "tables", "results/tables/resources.parquet", "--until", "gather", "--config", "cost={overlap: 0.5}")
    assert answer(campaign).overlap == 0.5 and not answer(campaign).outdated
    run_here(campaign, "tables", seeds=5, cost={"max_qubits": 120})
    assert list(of_the_grid(campaign).seed) == [0, 1, 2] and stamps(campaign, "results/molecules/**/*.*") == before
    rows = table(campaign, "tables/resources")
    assert rows.outdated.all() and rows.note.str.startswith("This row is not up to date").all()
    assert molecule_status(plan_of(campaign, seeds=5).molecule("h4"))["restarts"]["left"] == 2


def test_jobs_that_share_the_rounds_find_what_one_job_does(campaign, finished):
    for folder in ("search", "factors"):
        shutil.rmtree(campaign / "results/molecules/h4" / folder)
    write_config(campaign, search=TINY["search"] | {"jobs": 2})
    assert planned(campaign)["search"] == 3
    run_here(campaign)
    assert_same_results(campaign, finished)


def test_the_search_weighs_the_grids_rounded_fits_and_can_be_run_again(campaign):
    shape = {name: int(answer(campaign)[name]) for name in SHAPE}
    write_config(campaign, grid=[shape | {"b_coeff": 6, "mean_b_rot": 6.5, "seeds": 2}], selection={})
    for _ in range(2):
        with mock.patch("dfthc.campaign.stages.search.best_answer", return_value=None):  # so that they may be cheaper
            run_here(campaign)
        rivals = table(campaign, "search").query("stage == 'grid'")
        assert len(rivals) == 2 == len(of_the_grid(campaign)) and rivals.energy_offset.notna().all()
        shutil.rmtree(campaign / "results/molecules/h4/search")


def test_killed_runs_go_on_to_the_same_results(campaign, finished):
    for folder in ("search", "factors"):
        shutil.rmtree(campaign / "results/molecules/h4" / folder)
    write_config(campaign, search=TINY["search"] | {"jobs": 2})
    arguments = ("--cores", "1", *TO_THE_TABLES)
    moments = [
        (".snakemake/locks/*", os.killpg),
        (f"{OF_THE_SEARCH}.fit.json", os.killpg),
        (f"{OF_THE_SEARCH}.offset.json", os.kill),
        ("results/molecules/h4/factors/*/seed0.check*.json", os.kill),
    ]
    kept = {}
    for pattern, kill in moments:
        with started(campaign, *arguments) as process:
            wait_for(lambda: any(campaign.glob(pattern)), process)  # noqa: B023
            jobs = psutil.Process(process.pid).children(recursive=True)
            kill(process.pid, signal.SIGKILL)
            process.wait()
            wait_for(lambda: all(map(has_ended, jobs)))  # noqa: B023
        kept = stamps(campaign, "results/molecules/h4/factors/*/*.fit.json") | kept
    run(campaign, *arguments)
    assert kept and kept.items() <= stamps(campaign, "results/molecules/h4/factors/*/*.fit.json").items()
    assert_same_results(campaign, finished)
    assert not list(campaign.glob("results/**/.partial-*"))


@pytest.mark.parametrize("first", [("dfthc", "run"), SNAKEMAKE], ids=["dfthc", "snakemake"])
def test_two_live_runs_are_refused(fresh, first):
    with started(fresh, module=first) as process:
        wait_for(lambda: (fresh / "logs/h4").exists(), process)
        os.killpg(process.pid, signal.SIGSTOP)
        second = run_dfthc("run", cwd=fresh) if first == SNAKEMAKE else snakemake(fresh)
        assert second.returncode and f"Another run is live in this folder (process {process.pid} " in second.stderr
        assert any(fresh.glob(".snakemake/locks/*"))
    if first == SNAKEMAKE:  # it too needs no unlocking after a kill, and keeps within the machine's memory
        again = snakemake(fresh, "--until", "integrals")
        assert again.returncode == 0 and "Provided resources: mem_mb=" in again.stderr


def files_by_kind(folder):
    """A kind is a place and an ending, whatever digests and numbers the name holds."""
    kinds = {}
    for path in sorted(path.relative_to(folder) for path in (folder / "results").rglob("[!.]*") if path.is_file()):
        place = "factors" if "factors" in path.parts else path.parent.name
        whose = "search" if re.match(r"seed\d{6}", path.name) else ""
        kinds.setdefault((place, whose, re.sub(r"-\w{10}", "", "".join(path.suffixes))), []).append(path)
    return kinds


def damage(path, draw):
    if draw.random() < 0.5:
        path.unlink()
    else:
        os.truncate(path, draw.randrange(path.stat().st_size - 1))


def test_any_one_file_can_be_lost_or_cut_short(finished, tmp_path, capsys):
    draw, kinds = random.Random(0), files_by_kind(finished)
    [cache] = kinds.pop(("reference", "", ".estimator.npz"))
    assert len(kinds) > 35
    for number, ((place, *_), paths) in enumerate(kinds.items()):
        campaign, path = shutil.copytree(finished, tmp_path / str(number)), draw.choice(paths)
        damage(campaign / path, draw)
        is_reported = path.name == "report.html" or place in ("figures", "tables", "done")
        if is_reported and path.name not in ("report.html", "resources.parquet"):  # one job makes all of these
            assert "results/done/report.json" in mending.reopen(plan_of(campaign)) or path.name == "report.json"
        else:
            run_here(campaign, with_report=path.name == "report.html")
            assert (campaign / path).stat().st_size > 0.9 * (finished / path).stat().st_size, path
            assert_same_results(campaign, finished)
        said = capsys.readouterr().err
        assert str(path) in said or path.name == "format.json" or place == "done", (path, said)
        shutil.rmtree(campaign)
    # No finished result rests on a cache, so it is made again only by the next job that needs it.
    campaign = shutil.copytree(finished, tmp_path / "cache")
    os.truncate(campaign / cache, 100)
    shutil.rmtree(campaign / cache.parent.parent / "bit_scan")
    for note in campaign.glob("results/molecules/*/factors/*/*.json"):
        if "samples" in note.read_text():
            note.unlink()
    run_here(campaign)
    assert (campaign / cache).stat().st_size > 100
    assert_same_results(campaign, finished)


def test_a_plain_run_mends_the_answers_factors_and_needs_nothing_else_that_it_keeps(campaign, finished):
    cut = campaign / answer(campaign).path
    cut.write_bytes(cut.read_bytes()[:500])
    for path in (campaign / ".snakemake").rglob("*"):
        if path.is_file():
            os.truncate(path, path.stat().st_size // 2)
    others = {
        path: time for path, time in stamps(campaign, "results/**/*.fit.json").items() if cut.stem not in str(path)
    }
    assert f"Lost or damaged, and to be made again: {answer(campaign).path}" in run(campaign, *TO_THE_TABLES).stderr
    assert others.items() <= stamps(campaign, "results/**/*.fit.json").items()
    assert_same_results(campaign, finished)


def test_forcerun_recomputes_what_it_names_and_no_more(campaign, finished):
    notes = "results/molecules/h4/factors/*/*.json"
    before = stamps(campaign, notes)
    run(campaign, "--forcerun", "validate", "search", *TO_THE_TABLES)
    redone = {path for path, time in stamps(campaign, notes).items() if time != before[path]}
    assert redone == {path for path in before if re.search(r"seed\d{6}|\.check-", path.name)}
    assert_same_results(campaign, finished)


def test_a_large_molecule_gets_dmrg_only_if_its_ccsd_t_is_unsound(tmp_path, shared_folder):
    """Any molecule counts as large here. The stretched one's CCSD(T) cannot be believed."""
    code = "import dfthc.validation.dmrg.planning as planning\nplanning._MOST_AFFORDABLE_ORBITALS = 0\n"
    (tmp_path / "sitecustomize.py").write_text(code)
    molecules = TINY["molecules"] | {"far": {"integrals": "far.fcidump"}}
    folder = new_campaign(tmp_path / "campaign", **BARE | {"molecules": molecules, "dmrg": {}, "grid": []})
    write_fcidump(hydrogen_chain(6, spacing=2.5), folder / "far.fcidump")
    paths = {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ["PYTHONPATH"]])}
    done = run_dfthc("run", *TO_THE_TABLES, cwd=folder, env=paths)
    assert "far, h4 will also need DMRG if" in done.stderr and done.returncode == 3, done.stderr
    assert list(table(folder, "molecules").set_index("molecule").verdict == "sound") == [False, True]
    assert list(table(folder, "dmrg").molecule) == ["far"]
    assert set(table(folder, "initial_states").molecule) == {"far", "h4"}
    assert not (folder / "logs/h4/dmrg").exists()


def test_fits_of_a_geometry_are_not_used_for_its_other_orbitals(tmp_path, monkeypatch):
    molecules = {"h4": {"geometry": "H 0 0 0; H 0 0 1; H 0 0 2; H 0 0 3", "basis": "sto-3g"}}
    write_config(tmp_path, **BARE, molecules=molecules, seeds=1)
    run_here(tmp_path)
    (stored,) = tmp_path.glob("results/molecules/h4/integrals/*.h5")
    first, before = dfthc.read_integrals(stored), stamps(tmp_path)
    for signs, is_kept in (([1, 1, 1, 1], True), ([1, -1, 1, 1], False)):
        rebuilt = first.rotated(np.diag(signs).astype(float))
        monkeypatch.setattr("dfthc.campaign.geometries.ConfiguredGeometry.build", lambda _, one=rebuilt: one)
        stored.unlink()
        run_here(tmp_path)
        (row,) = table(tmp_path).itertuples()
        assert (stamps(tmp_path) == before) == is_kept
        assert dfthc.check(rebuilt, dfthc.load_factors(tmp_path / row.path)).eps_fro == pytest.approx(row.eps_fro)


@pytest.fixture
def small_disk(tmp_path):
    folder = tmp_path / "disk"
    folder.mkdir()
    command = ["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("mounting a small file system needs root")
    yield folder
    subprocess.run(["umount", folder], check=True)


@pytest.mark.parametrize(("what", "free_blocks"), [("results", 1), (".snakemake", 3)])
def test_a_full_disk_is_named(fresh, small_disk, what, free_blocks):
    """There is room for the run's first small files, and none for a job's or for Snakemake's."""
    (small_disk / "filler").write_bytes(bytes(2**20 - free_blocks * 4096))
    (fresh / what).symlink_to(small_disk)
    done = run_dfthc("run", cwd=fresh)
    assert done.returncode and done.stderr.count("disk is full") == 1 and "Traceback" not in done.stderr, done.stderr
    assert not list((fresh / "results").glob("molecules/*/*/*"))
    (small_disk / "filler").unlink()
    run(fresh, "--until", "integrals")
