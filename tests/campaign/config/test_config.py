import json

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from dfthc.campaign.config.loading import load_campaign, read_config
from dfthc.campaign.config.models import CampaignFile
from dfthc.campaign.config.sizes import checked_size, resolve_size
from dfthc.campaign.planning.trials import grid_draws
from dfthc.costing.published import published_table
from dfthc.errors import DfthcError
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
        (CLEAN + "format_version: 3", "newer"),
        (CLEAN + "fit: !!python/object/apply:os.getcwd []", "line 8"),
        ("a: &a [*a]", "alias"),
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


def test_a_molecules_own_keys_win_over_the_campaigns_and_those_over_the_built_in_ones():
    config = {"fit": {"eps_reg": 0.02, "steps": 5}, "molecules": {"fe2s2": {"fit": {"steps": 7}}}}
    fit = load_campaign(config).molecules["fe2s2"].fit
    assert (fit.steps, fit.eps_reg, fit.lambda_reg) == (7, 0.02, 20)


@pytest.mark.parametrize(
    ("size", "expected"), [("3N/4", 40), ("n / 4", 13), ("2.5N", 135), ("N-1", 53), ("7", 7), ("N/99", 1)]
)
def test_sizes_round_down_as_in_the_paper(size, expected):
    assert resolve_size(checked_size(size), 54) == expected


def test_the_built_in_molecules_are_the_papers():
    molecules = load_campaign({}).molecules
    sizes = published_table("molecules").set_index("molecule")
    weights = published_table("hyperparameters").set_index("molecule")
    for row in published_table("resources").itertuples():
        molecule = molecules[row.molecule]
        assert (molecule.orbitals, molecule.electrons) == tuple(sizes.loc[row.molecule, ["orbitals", "electrons"]])
        assert molecule.fit.lambda_reg == weights.lambda_reg[row.molecule]
        assert weights.e_reg_min[row.molecule] <= molecule.fit.e_reg <= weights.e_reg_max[row.molecule]
        shapes = {draws.trial.shape.as_tuple() for draws in grid_draws(molecule, molecule.orbitals, "")}
        assert (row.ranks, row.bases, row.copies) in shapes


def test_the_papers_config_has_eight_families_and_64_restarts():
    campaign = load_campaign(read_config(ROOT / "config" / "paper.yaml"))
    assert len(campaign.listed) == 8
    for molecule in map(campaign.molecules.get, campaign.listed):
        grid = grid_draws(molecule, molecule.orbitals, "")
        assert len({draws.family for draws in grid} - {"DF-like", "THC-like"}) == 6
        assert {len(draws.seeds) for draws in grid} == {64}


def test_the_schema_file_and_the_manual_are_in_step_with_the_code():
    schema = CampaignFile.model_json_schema()
    stored = yaml.safe_load((ROOT / "workflow" / "schemas" / "config.schema.yaml").read_text(encoding="utf-8"))
    assert stored == json.loads(json.dumps(schema)), "run `make schema`"
    manual = (ROOT / "config" / "README.md").read_text(encoding="utf-8")
    keys = {key for part in (schema, *schema["$defs"].values()) for key in part["properties"]}
    assert [key for key in keys if f"`{key}`" not in manual] == []
