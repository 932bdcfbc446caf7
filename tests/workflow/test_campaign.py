"""Whole runs. They are in one file so that one process makes the campaign that they share."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from dataclasses import replace

import psutil
import pytest

from dfthc.hamiltonian.formats.fcidump import write_fcidump
from dfthc.validation.reference import load_reference, save_reference
from tests.support import ROOT, hydrogen_chain, run_dfthc
from tests.workflow.campaigns import (
    TINY,
    assert_same_results,
    planned,
    run,
    stamps,
    started,
    table,
    wait_for,
    write_config,
)

SHAPE = ["ranks", "bases", "copies"]
FIGURES = ["eps_fro", "lambda_sos", "e_gap", "lambda_eff", "eps_corr"]
TO_THE_FITS = ("--until", "gather")
SNAKEMAKE = ("snakemake", "--snakefile", str(ROOT / "Snakefile"))
H2 = {"h2": {"integrals": "h2.fcidump"}}


def status(folder):
    return json.loads(run_dfthc("status", "--json", cwd=folder).stdout)


def snakemake(folder, *arguments):
    return subprocess.run([sys.executable, "-m", *SNAKEMAKE, *arguments], cwd=folder, capture_output=True, text=True)


def test_a_campaign_gives_the_documented_outputs(finished):
    fits, resources = table(finished), table(finished, "tables/resources")
    assert list(fits.seed) == [0, 1, 2] and set(fits.status) == {"ok"} and set(fits.molecule) == {"h4"}
    assert fits[[*SHAPE, *FIGURES, "path", "steps", "fit_seconds", "jax_version"]].notna().all(axis=None)
    (statistics,) = table(finished, "statistics").itertuples()
    assert (statistics.restarts, statistics.failed) == (3, 0)
    assert statistics.eps_corr_mean == pytest.approx(fits.eps_corr.mean())
    assert statistics.eps_corr_mean_low < statistics.eps_corr_mean < statistics.eps_corr_mean_high
    assert set(resources.rule) == {"best", "robust"}
    costs = ["b_coeff", "b_rot", "lambda_eff", "step_toffolis", "logical_qubits", "total_toffolis", "physical_qubits"]
    assert (resources[[*SHAPE, *costs, "hours"]] > 0).all(axis=None)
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
    row = table(finished).iloc[1]
    done = run_dfthc("check", "my integrals/h4.fcidump", row.path, "--json", cwd=finished)
    figures = json.loads(done.stdout)
    assert [figures[name] for name in FIGURES] == pytest.approx(list(row[FIGURES]), abs=1e-7)


def test_a_second_run_does_nothing(campaign):
    before = stamps(campaign, "results/**/*.*")
    (campaign / "my integrals/h4.fcidump").touch()
    assert "Nothing to be done" in run(campaign).stderr
    assert "Nothing to be done" in snakemake(campaign).stderr  # it takes its cores from the default profile
    assert stamps(campaign, "results/**/*.*") == before


def test_additions_run_only_new_jobs(campaign):
    write_fcidump(hydrogen_chain(2), campaign / "h2.fcidump")
    write_config(campaign, molecules=TINY["molecules"] | H2)
    jobs = planned(campaign)
    assert [jobs[rule] for rule in ("integrals", "reference", "fit", "validate")] == [1, 1, 1, 1]
    assert planned(campaign, "h2")["fit"] == 1
    plain = snakemake(campaign, "h4", "--dry-run").stdout
    assert "rule gather:" in plain and "rule fit:" not in plain

    write_config(campaign, grid=[TINY["grid"][0] | {"ranks": [4, 5]}])
    jobs = planned(campaign)
    assert (jobs["fit"], jobs["validate"]) == (1, 1) and not {"integrals", "reference", "bound"} & set(jobs)


def test_new_restarts_leave_the_old_and_failed_ones_are_rows(campaign):
    (reference,) = campaign.glob("results/molecules/h4/reference/*.npz")
    written = reference.stat().st_mtime_ns
    unconverged = replace(load_reference(reference), status="ccsd_failed", cause="No CCSD.", coupled_cluster=None)
    save_reference(unconverged, reference)  # so that the new seed cannot be validated
    os.utime(reference, ns=(written, written))
    shape, before = TINY["grid"][0], stamps(campaign, "results/molecules/h4/factors/*/*.*")
    write_config(campaign, seeds=4, grid=[shape, shape | {"seeds": 1, "fit": {"eps_reg": 1e-300}}])
    run(campaign, "--until", "resource_table")

    assert before.items() <= stamps(campaign, "results/molecules/h4/factors/*/*.*").items()
    fits = table(campaign)
    assert list(fits.seed) == [0, 1, 2, 3, 0]
    assert list(fits.status) == ["ok", "ok", "ok", "reference_failed", "diverged"]
    assert fits.cause[3] == "No CCSD." and "finite" in fits.cause[4]
    assert len(table(campaign, "tables/resources")) == 2
    state = status(campaign)["molecules"]["h4"]
    assert [state["restarts"][key] for key in ("done", "failed", "left")] == [3, 2, 0]
    assert state["best"][0]["total_toffolis"] == table(campaign, "tables/resources").total_toffolis[0]


def test_a_cost_setting_refits_nothing(campaign):
    write_config(campaign, cost={"sigma_pea": 5e-4}, compute={"fit_threads": 2}, cluster={"account": "other"})
    jobs = planned(campaign)
    assert "resource_table" in jobs and not {"integrals", "reference", "fit", "validate"} & set(jobs)


def test_changes_refit_what_they_touch(campaign):
    jobs = planned(campaign, "--config", "fit={steps: 401}")
    assert jobs["fit"] == 1 and "reference" not in jobs
    write_fcidump(hydrogen_chain(4, spacing=1.1), campaign / "my integrals/h4.fcidump")
    assert {"integrals", "reference", "bound", "fit", "validate"} <= set(planned(campaign))


def test_tables_of_a_fresh_campaign_start_no_fit(fresh):
    run(fresh, "tables")
    assert table(fresh).empty and not (fresh / "results/molecules").exists()


def test_tables_of_a_partial_campaign_take_what_is_finished(campaign):
    before = stamps(campaign, "results/molecules/**/*.*")
    write_config(campaign, seeds=5)
    run(campaign, "tables", *TO_THE_FITS)
    assert list(table(campaign).seed) == [0, 1, 2]
    assert stamps(campaign, "results/molecules/**/*.*") == before
    assert status(campaign)["molecules"]["h4"]["restarts"]["left"] == 2


def test_killed_runs_go_on_to_the_same_results(fresh, finished):
    arguments = ("--cores", "1", "--until", "statistics", "resource_table")
    moments = [
        (".snakemake/locks/*", os.killpg),
        ("logs/h4/reference/*.log", os.killpg),
        ("results/molecules/h4/factors/*/seed0.fit.json", os.killpg),
        ("logs/h4/fit/*.log", os.kill),
        ("results/molecules/h4/factors/*/seed0.encoded*.json", os.kill),
        ("results/fits.parquet", os.killpg),
    ]
    first_seed = {}
    for pattern, kill in moments:
        for stale in fresh.glob(pattern) if pattern.startswith("logs") else ():
            stale.unlink()
        with started(fresh, *arguments) as process:
            wait_for(lambda: any(fresh.glob(pattern)), process)  # noqa: B023
            jobs = psutil.Process(process.pid).children(recursive=True)
            kill(process.pid, signal.SIGKILL)
            process.wait()
            wait_for(lambda: all(map(has_ended, jobs)))  # noqa: B023
        first_seed = first_seed or stamps(fresh, "results/molecules/h4/factors/*/seed0.npz")
    run(fresh, *arguments)
    assert first_seed and first_seed.items() <= stamps(fresh).items()
    assert_same_results(fresh, finished)
    assert not list(fresh.glob("results/**/.partial-*"))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("first", [("dfthc", "run"), SNAKEMAKE], ids=["dfthc", "snakemake"])
def test_two_live_runs_are_refused(fresh, first):
    with started(fresh, module=first) as process:
        wait_for(lambda: (fresh / "logs/h4").exists(), process)
        os.killpg(process.pid, signal.SIGSTOP)
        second = run_dfthc("run", cwd=fresh)
        assert second.returncode and f"Another run is live in this folder (process {process.pid} " in second.stderr
        assert any(fresh.glob(".snakemake/locks/*"))
        if first != SNAKEMAKE:
            third = snakemake(fresh)
            assert third.returncode and "cannot be locked" in third.stderr
    if first == SNAKEMAKE:  # it too needs no unlocking after a kill
        assert snakemake(fresh, "--until", "integrals").returncode == 0


def test_a_damaged_factors_file_is_refitted_with_no_flag(campaign, finished):
    cut = campaign / table(campaign).path[1]
    cut.write_bytes(cut.read_bytes()[:500])
    others = {path: time for path, time in stamps(campaign).items() if path.name != cut.name}
    assert "seed1.npz is damaged" in run(campaign).stderr
    assert others.items() <= stamps(campaign).items()
    assert_same_results(campaign, finished)


def test_forcerun_recomputes_what_it_names_and_no_more(campaign, finished):
    validations = "results/molecules/h4/factors/*/*.encoded1.json"
    fitted, validated = stamps(campaign), stamps(campaign, validations)
    run(campaign, "--forcerun", "validate", "--until", "validate")
    assert stamps(campaign) == fitted and not validated.items() & stamps(campaign, validations).items()

    (job,) = campaign.glob("results/molecules/h4/fit/*.convergence.parquet")
    run(campaign, "--forcerun", job.relative_to(campaign), "--until", "statistics", "resource_table")
    assert not fitted.items() & stamps(campaign).items()
    assert_same_results(campaign, finished)


@pytest.fixture
def small_disk(tmp_path):
    folder = tmp_path / "disk"
    folder.mkdir()
    command = ["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("mounting a small file system needs root")
    yield folder
    subprocess.run(["umount", folder], check=True)


@pytest.mark.parametrize("what", ["results", ".snakemake"])
def test_a_full_disk_is_named(fresh, small_disk, what):
    with pytest.raises(OSError):
        (small_disk / "filler").write_bytes(bytes(2**21))
    if what == ".snakemake":  # room for the run's first two small files, and none for Snakemake's
        os.truncate(small_disk / "filler", 2**20 - 3 * 4096)
    shutil.rmtree(fresh / what, ignore_errors=True)
    (fresh / what).symlink_to(small_disk)
    done = run_dfthc("run", cwd=fresh)
    assert done.returncode and done.stderr.count("disk is full") == 1 and "Traceback" not in done.stderr, done.stderr
    assert not list((fresh / "results").glob("molecules/*/*/*"))
    (small_disk / "filler").unlink()
    run(fresh, "--until", "integrals")
