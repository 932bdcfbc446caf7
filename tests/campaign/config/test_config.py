import json
import time
import tracemalloc

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from dfthc.campaign.campaign_plan import CampaignPlan
from dfthc.campaign.config.loading import load_campaign, read_config
from dfthc.campaign.config.models import CampaignFile
from dfthc.campaign.config.sizes import checked_size, resolve_size
from dfthc.campaign.planning.grid import grid_batches
from dfthc.costing.published import published_table
from dfthc.errors import DfthcError
from dfthc.tables.schemas import FITS
from tests.support import ROOT

CLEAN = "molecules:\n  mine:\n    integrals: a.h5\nseeds: 3\ncost:\n  sigma_pea: 0.001\n  model: journal\n"


def load(tmp_path, content):
    (tmp_path / "config.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_campaign(read_config(tmp_path / "config.yaml"))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("0.001", "1e-3"),
        CLEAN.replace("journal", "Journal").replace("cost", "Cost").replace("sigma_pea", "Sigma-PEA"),
        CLEAN.replace("seeds: 3", "seeds: [2, 0, 1]\nfit:\n# Größe").encode("cp1252"),
        CLEAN.replace("  mine:\n    integrals: a.h5", "- mine: {integrals: a.h5}"),
    ],
)
def test_a_config_reads_the_same_however_it_was_typed_or_saved(tmp_path, content):
    assert load(tmp_path, content) == load(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("sigma_pea", "sigma_pe"), r"cost.sigma_pe\. Did you mean 'sigma_pea'"),
        (CLEAN.replace("integrals", "integral"), "Did you mean 'integrals'"),
        (CLEAN + "grid: [{rank: 3, bases: N, copies: 1}]", r"grid\[0\].rank\. Did you mean 'ranks'"),
        (CLEAN + "grid: [{ranks: 0, bases: N, copies: 1}]", r"grid\[0\].ranks\[0\].*1 or more"),
        (CLEAN + "grid: [{ranks: 2, bases: N/0, copies: 1}]", "N/0"),
        (CLEAN + "grid: [{ranks: 2, bases: N, copies: 1, b_rot: 8}]", "both b_coeff and b_rot"),
        (CLEAN.replace("0.001", "-1"), "sigma_pea.*greater than 0"),
        (CLEAN.replace("0.001", ".nan"), "sigma_pea"),
        (CLEAN.replace("3", "yes"), "seeds"),
        (CLEAN + "seeds: 4", "line 8: 'seeds' is given twice"),
        (CLEAN.replace("  model", "\tmodel"), "line 7.*tabs"),
        (CLEAN.replace("mine", "../out"), "cannot name a molecule"),
        (CLEAN.replace("mine", "a;b"), "cannot name a molecule"),
        (CLEAN.replace("mine", "tables"), "cannot name a molecule"),
        ("molecules: [fe2s3]", "Did you mean 'fe2s2'"),
        (CLEAN + "cluster: {account: 'a; rm x'}", "cluster.account"),
        (CLEAN + "format_version: 4", "newer"),
        (CLEAN + "fit: !!python/object/apply:os.getcwd []", "line 8"),
        ("a: &a [*a]", "aliases"),
        (CLEAN + "grid: narrow", "grid.*wide"),
        (CLEAN + "dmrg: {two_s: 0}", "unknown key dmrg.two_s"),
        ("just text", "no keys"),
    ],
)
def test_a_bad_config_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(DfthcError, match=cause):
        load(tmp_path, content)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.integers(0, len(CLEAN)), st.integers(0, 8), st.text(":-[]{}&*!|>'\"#? \n\t0aN.\0", max_size=4))
def test_a_damaged_config_loads_or_gets_a_message(tmp_path_factory, start, length, junk):
    try:
        campaign = load(tmp_path_factory.mktemp("config"), CLEAN[:start] + junk + CLEAN[start + length :])
    except DfthcError as error:
        assert "\n" not in str(error)
    else:
        assert set(campaign.listed) <= set(campaign.molecules)


def nested_aliases(step):
    return "a0: &a0 {k: v}\n" + "".join(f"a{n + 1}: &a{n + 1} {step.replace('*', f'*a{n}')}\n" for n in range(12))


HUNDREDS = list(range(1, 201))


@pytest.mark.parametrize(
    "content",
    [
        nested_aliases("[*, *, *, *, *, *]") + "molecules: [*a12]",
        nested_aliases("{<<: [*, *, *, *, *, *]}"),
        f"molecules: [fe2s2]\ngrid: {{ranks: {HUNDREDS}, bases: {HUNDREDS}, copies: {HUNDREDS}}}",
        f"molecules: [fe2s2]\ngap_scan: {{enabled: true, shape: {{ranks: {HUNDREDS}, bases: {HUNDREDS}, copies: 1}}}}",
        f"molecules: [fe2s2]\nseeds: 10000\ngrid: {{ranks: {HUNDREDS}, bases: 2, copies: 2}}",
        "molecules: [fe2s2]\nseeds: 10000\ngrid: {ranks: [1, 2, 3], bases: 2, copies: 2}\ncompute: {seeds_per_job: 1}",
        "molecules: [fe2s2]\nseeds: 100000",
        "molecules: [fe2s2]\ngrid: {ranks: 100000000, bases: 1000, copies: 1000}",
        "molecules: [fe2s2]\ngrid: {ranks: 1000, bases: 1000, copies: 1000}",
        "molecules: [fe2s2]\nfit: {steps: 1000000000}",
        "molecules: [fe2s2]\ndmrg: {bond_dimension: 1000000}",
        f"molecules: {[f'm{number}' for number in range(1001)]}",
        "molecules: {m: {xyz: a, basis: b, orbital_list: '1-9999, 1-9999'}}",
    ],
    ids=range(13),
)
def test_a_size_past_its_limit_is_refused_at_once(tmp_path, content):
    (tmp_path / "config.yaml").write_text(content)
    began = time.process_time()
    tracemalloc.start()
    try:
        with pytest.raises(DfthcError, match=r"limit|less than or equal to \d"):
            CampaignPlan([read_config(tmp_path / "config.yaml")], root=tmp_path).molecule("fe2s2")
        assert tracemalloc.get_traced_memory()[1] < 100e6 and time.process_time() - began < 10
    finally:
        tracemalloc.stop()


def test_a_molecules_own_keys_win_over_the_campaigns():
    config = {"fit": {"eps_reg": 0.02, "steps": 5}, "molecules": {"fe2s2": {"fit": {"steps": 7}, "label": "Ours"}}}
    molecule = load_campaign(config).molecules["fe2s2"]
    assert (molecule.fit.steps, molecule.fit.eps_reg, molecule.label, molecule.orbitals) == (7, 0.02, "Ours", 20)


def test_a_config_with_no_version_has_todays_defaults():
    typed, second = (load_campaign({"molecules": "fe2s2"} | more).molecules for more in ({}, {"format_version": 2}))
    assert typed == second and typed["fe2s2"].selection.rules[0] == "recommended"
    assert (typed["fe2s2"].cost.model, typed["fe2s2"].two_s, typed["fe2s2"].reference_two_s) == ("compiled", 0, None)


def test_older_formats_keep_their_meaning():
    gone = {"search": {"confirm_seeds": 4, "confirmations": 2}, "selection": {"confidence": 0.9}}
    molecules = {"mine": {"integrals": "a", "two_s": 4, "dmrg": {"two_s": 2}}, "plain": {"integrals": "a"}}
    first, second = (load_campaign({"format_version": n, "molecules": molecules} | gone).molecules for n in (1, 2))
    assert [(one["mine"].two_s, one["mine"].reference_two_s) for one in (first, second)] == [(2, 4)] * 2
    assert [(one["plain"].two_s, one["plain"].reference_two_s) for one in (first, second)] == [
        ("lowest", "declared"),
        (None, None),
    ]
    plain = first["plain"]
    assert (plain.grid, plain.search.goal, plain.cost.model) == ("wide", "none", "arxiv")
    assert plain.gap_scan.enabled and not plain.bit_scan.estimate
    searching = load_campaign({"format_version": 1, "molecules": molecules, "search": {"core_hours": 1}})
    assert searching.molecules["plain"].selection.rules == ["recommended", "best", "robust", "refit", "robust_refit"]


@pytest.mark.parametrize(("config", "tables"), [("records", "campaign/fits"), ("compiled", "fe2s2/compiled")])
def test_the_records_configs_name_the_settings_that_were_recorded(config, tables, tmp_path):
    plan = CampaignPlan([read_config(ROOT / "config" / f"{config}.yaml")], root=tmp_path)
    named = {batch.setting.trial(molecule.grid_key) for molecule in plan.known for batch in molecule.grid}
    recorded = {row["trial"] for row in FITS.read(ROOT / "results" / "records" / f"{tables}.parquet")}
    assert recorded and recorded <= named


@pytest.mark.parametrize(
    ("size", "expected"), [("3N/4", 40), ("n / 4", 13), ("2.5N", 135), ("N-1", 53), ("7", 7), ("N/99", 1)]
)
def test_sizes_round_down_as_in_the_paper(size, expected):
    assert resolve_size(checked_size(size), 54) == expected


def test_the_papers_config_has_its_settings_and_so_has_one_of_format_1():
    paper = load_campaign(read_config(ROOT / "config" / "paper.yaml"))
    older = load_campaign({"format_version": 1, "molecules": list(paper.listed)})
    sizes = published_table("molecules").set_index("molecule")
    weights = published_table("hyperparameters").set_index("molecule")
    for row in published_table("resources").itertuples():
        molecule, named = paper.molecules[row.molecule], older.molecules[row.molecule]
        assert (molecule.orbitals, molecule.electrons) == tuple(sizes.loc[row.molecule, ["orbitals", "electrons"]])
        assert molecule.fit.lambda_reg == weights.lambda_reg[row.molecule]
        assert weights.e_reg_min[row.molecule] <= molecule.fit.e_reg <= weights.e_reg_max[row.molecule]
        shapes = {batch.setting.shape.as_tuple() for batch in grid_batches(named, named.orbitals)}
        assert (row.ranks, row.bases, row.copies) in shapes
        same = {"fit", "cost", "gap_scan", "reference_two_s", "reference_energy", "ground_energy", "search"}
        assert molecule.model_dump(include=same) == named.model_dump(include=same)


def test_the_papers_config_has_eight_families_and_64_restarts():
    campaign = load_campaign(read_config(ROOT / "config" / "paper.yaml"))
    assert len(campaign.listed) == 8
    for molecule in map(campaign.molecules.get, campaign.listed):
        grid = grid_batches(molecule, molecule.orbitals)
        assert len({batch.family for batch in grid} - {"DF-like", "THC-like"}) == 6
        assert {len(batch.seeds) for batch in grid} == {64}


def test_the_schema_file_and_the_manual_are_in_step_with_the_code():
    schema = CampaignFile.model_json_schema()
    stored = yaml.safe_load((ROOT / "workflow" / "schemas" / "config.schema.yaml").read_text(encoding="utf-8"))
    assert stored == json.loads(json.dumps(schema)), "run `make schema`"
    manual = (ROOT / "config" / "README.md").read_text(encoding="utf-8")
    keys = {key for part in (schema, *schema["$defs"].values()) for key in part["properties"]}
    assert [key for key in keys if f"`{key}`" not in manual] == []
