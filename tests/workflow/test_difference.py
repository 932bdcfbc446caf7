"""Differences from end to end, judged by full CI, and a campaign's folder in place of its files."""

import json
import re
import shutil
import subprocess

import pytest
import yaml
from typer.testing import CliRunner

import dfthc
from dfthc.campaign.differences import doubts
from dfthc.cli.main import app
from tests.search.oracle import lowest_of_its_spin
from tests.support import data_file, hydrogen_chain
from tests.workflow.campaigns import needs_block2, plan_of, run, run_here, stamps, table

pytestmark = needs_block2
H4, H2 = hydrogen_chain(4), hydrogen_chain(2, spacing=0.74)
CONFIG = {
    "molecules": {
        "h4": {"integrals": "h4.fcidump"},
        "Triplet": {"integrals": "copy of h4.fcidump", "two_s": 2},
        "h2": {"integrals": "h2.fcidump"},
    },
    "differences": {"Gap": {"triplet": 1, "h4": -1}, "H4 to 2 H2": {"h2": 2, "h4": -1}},
    "selection": {"eps_chem": "1 kcal/mol"},
    "grid": [],
    "baselines": {"enabled": False},
    "search": {"core_hours": 1e-4, "rounds": 2},
    "fit": {"steps": 400, "rounding_steps": 300},
}


def write_inputs(folder):
    for name, exact in (("h4", H4), ("copy of h4", H4), ("h2", H2)):
        dfthc.write_fcidump(exact, folder / f"{name}.fcidump")
    (folder / "config").mkdir()
    (folder / "config/config.yaml").write_text(yaml.safe_dump(CONFIG, sort_keys=False))
    return folder


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    """The singlet and its partners are run here, and the triplet by Snakemake, which must find the singlet's fits."""
    folder = write_inputs(tmp_path_factory.mktemp("differences"))
    run_here(folder, "h4", "h2")
    assert list(table(folder, "tables/differences").difference) == ["H4 to 2 H2"]
    return folder, run(folder, "Triplet").stdout


def invoke(*arguments):
    done = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


@pytest.mark.parametrize("name", CONFIG["differences"])
def test_the_encoded_difference_plus_its_offset_is_full_cis(campaign, name):
    folder, printed = campaign
    row = table(folder, "tables/differences").set_index("difference").loc[name]
    exact = encoded = 0
    for term in table(folder, "tables/difference_terms").query("difference == @name").itertuples():
        own = dfthc.read_integrals(folder / CONFIG["molecules"][term.molecule]["integrals"], two_s=term.two_s)
        factors = dfthc.load_factors(folder / term.path)
        assert (factors.offset.two_s, factors.offset.value) == (term.two_s, term.energy_offset)
        exact += term.weight * lowest_of_its_spin(own)
        encoded += term.weight * lowest_of_its_spin(dfthc.encoded_hamiltonian(own, factors))
    assert row.status == "ok" and row.eps_chem == pytest.approx(1.5936e-3, rel=1e-4)
    assert abs(encoded + row.energy_offset - exact) <= row.offset_uncertainty <= row.eps_chem - row.sigma_pea + 1e-15
    assert abs(row.classical_energy - exact) <= row.classical_uncertainty < 1e-4
    assert row.whole_toffolis > row.total_toffolis
    assert re.search(rf"^{name} +ok .* enough$", printed, re.MULTILINE)
    assert name in (folder / "results/report.html").read_text(encoding="utf-8")


def test_the_second_spin_takes_the_firsts_fits(campaign):
    restarts = table(campaign[0], "search").set_index(["molecule", "trial", "seed"]).eps_fro
    assert restarts["Triplet"].loc[restarts["h4"].index].tolist() == restarts["h4"].tolist()


def test_another_accuracy_keeps_every_fit(campaign, tmp_path):
    folder = shutil.copytree(campaign[0], tmp_path / "copy")
    before, was = set(stamps(folder)), table(folder, "tables/differences").total_toffolis
    run_here(folder, selection={"eps_chem": "2.5 kJ/mol"})
    now = table(folder, "tables/differences")
    assert before <= set(stamps(folder)) and len(stamps(folder)) < 2 * len(before)
    assert set(now.status) == {"ok"} and (now.total_toffolis > was).all()


def test_the_folder_stands_for_its_files(campaign, tmp_path):
    folder = campaign[0]
    row = table(folder, "tables/resources").set_index("molecule").loc["Triplet"]
    assert invoke("check", folder, "--molecule", "Triplet")["offset_agrees"]
    written = invoke("export", folder, "--molecule", "Triplet", "--format", "qpe", "--out", tmp_path / "run.qasm")
    assert (written["total_toffolis"], written["energy_offset"]) == (row.total_toffolis, row.energy_offset)
    with pytest.raises(dfthc.DfthcError, match="h4, Triplet, h2"):
        invoke("check", folder)
    with pytest.raises(dfthc.DfthcError, match="no finished campaign"):
        invoke("check", tmp_path)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_quotable_tables_fit_a_journals_page_unscaled(campaign, tmp_path):
    for name in ("resources", "differences"):
        shutil.copy(campaign[0] / f"results/tables/{name}.tex", tmp_path)
    body = r"\input{resources}\input{differences}\ref{tab:dfthc-resources}\ref{tab:dfthc-differences}"
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    for _ in range(2):
        done = subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "Overfull" not in done.stdout and "undefined" not in done.stdout, done.stdout


def test_what_cannot_be_subtracted_is_refused_before_a_folder_is_made(tmp_path):
    for molecules, sector, cause in [
        ((H4, H2), {}, "cannot be subtracted"),
        ((H4, H4), {}, "are the same"),
        ((H4, None), {}, "needs two states"),
        ((H4, None), {"two_s": (0, 1)}, "cannot be"),
        ((H4, None), {"two_s": (0, 2, 4)}, "one for each"),
        ((H4, H2), {"eps_chem": "1 kcals"}, "is no energy"),
    ]:
        with pytest.raises(dfthc.DfthcError, match=cause):
            dfthc.difference(*molecules, tmp_path / "folder", **sector)
    assert not list(tmp_path.iterdir())


def test_a_config_is_warned_of_what_does_not_balance(tmp_path):
    plan = plan_of(write_inputs(tmp_path), differences={"odd": {"h2": 1, "h4": -1}})
    assert [doubts(plan, name) for name in CONFIG["differences"]] == [[], []]
    assert ["orbitals do not balance: h2 has 2, h4 has 4" in doubt for doubt in doubts(plan, "odd")] == [True, False]


@pytest.mark.parametrize(
    ("weights", "cause"),
    [({"h5": 1}, "Did you mean"), ({"h4": 0}, "size"), ({}, "needs molecules"), ({"h4": "one"}, "number")],
)
def test_a_mistaken_difference_is_refused(tmp_path, weights, cause):
    with pytest.raises(dfthc.DfthcError, match=cause):
        plan_of(write_inputs(tmp_path), differences={"odd": weights})


def test_a_built_in_name_stands_for_its_file_unless_a_file_has_that_name(tmp_path, monkeypatch):
    expected = dfthc.read_integrals(data_file("fe2s2"))
    monkeypatch.setenv("DFTHC_DATA", str(data_file("fe2s2").parent))
    monkeypatch.chdir(tmp_path)
    assert (dfthc.read_integrals("Fe2S2", two_s=2).pair_matrix == expected.pair_matrix).all()
    assert invoke("convert", "fe2s2", "copy.h5")["n_orbitals"] == 20
    dfthc.init_campaign("new", integrals="fe2s2", two_s=2)
    assert plan_of(tmp_path / "new").campaign.molecules["fe2s2"].two_s == 2
    dfthc.write_fcidump(H2, "fe2s2")
    assert dfthc.read_integrals("fe2s2").num_orbitals == 2
