"""The tables against their own arithmetic, which a slip in copying a figure or a unit would break."""

import numpy as np
import pytest

from dfthc.costing.published import published_names, published_table
from dfthc.errors import DfthcError
from dfthc.locations import project_root


@pytest.mark.parametrize("name", published_names())
def test_each_table_is_described_and_uses_known_molecules(name):
    table = published_table(name)
    assert f"`{name}`" in (project_root() / "resources/published/README.md").read_text(encoding="utf-8")
    assert all(isinstance(note, str) for note in table.note)
    assert set(table.get("molecule", [])) <= set(published_table("molecules").molecule)
    if "eps_corr" in table:
        assert 2e-4 < table.eps_corr.abs().max() < 1e-3


@pytest.mark.parametrize("name", ["resources", "best_by_family", "gap_scan"])
def test_lambda_eff_follows_from_the_gap_as_each_note_says(name):
    table = published_table(name)
    approximate = table.note.str.contains("sqrt(2 lambda_sos e_gap)", regex=False)
    expected = np.sqrt(table.e_gap * (2 * table.lambda_sos - table.e_gap * ~approximate))
    np.testing.assert_allclose(table.lambda_eff, expected, rtol=2.5e-3)


def test_gaps_are_the_differences_of_the_bounds():
    table = published_table("lower_bounds")
    np.testing.assert_allclose(table.e_gap, table.e_upper - table.e_sos, atol=2e-3)


def test_improvements_are_ratios_of_norm_times_step():
    ours = published_table("resources").set_index("molecule")
    for prior in published_table("baselines").itertuples():
        row = ours.loc[prior.molecule]
        ratio = prior.one_norm * prior.step_toffolis / (row.lambda_eff * row.step_toffolis)
        assert row[f"improvement_{prior.method.lower()}"] == pytest.approx(ratio, abs=0.1)


def test_an_unknown_name_lists_the_known():
    with pytest.raises(DfthcError, match="robust_resources"):
        published_table("table5")
