import pytest
from scipy import constants

from dfthc.campaign.config.loading import load_campaign
from dfthc.errors import DfthcError

JOULES = constants.value("Hartree energy")
KJ_MOL = 1e3 / constants.N_A / JOULES


def molecule(eps_chem, **config):
    return load_campaign(config, {"molecules": ["fe2s2"], "selection": {"eps_chem": eps_chem}}).molecules["fe2s2"]


@pytest.mark.parametrize(
    ("text", "hartree"),
    [
        ("1e-3", 1e-3),
        (" 0.8mHa", 8e-4),
        (".8 mEh", 8e-4),
        ("1 kcal/mol", constants.calorie * KJ_MOL),
        ("1 Kcal mol⁻¹", constants.calorie * KJ_MOL),
        ("4\u00a0kJ/mol", 4 * KJ_MOL),
        ("43 meV", 0.043 * constants.eV / JOULES),
        ("0.05eV", 0.05 * constants.eV / JOULES),
        ("350 cm^-1", 35000 * constants.h * constants.c / JOULES),
    ],
)
def test_an_accuracy_takes_a_unit(text, hartree):
    assert molecule(text).selection.eps_chem == pytest.approx(hartree, rel=1e-8)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,6 mHa", "decimal point"),
        ("1 parsec", "kcal/mol"),
        (1, "Give the unit"),
        ("-1 mHa", "greater"),
        (1e-6, "no check"),
    ],
)
def test_what_is_no_accuracy_is_refused(text, cause):
    with pytest.raises(DfthcError, match=cause):
        molecule(text)


def test_the_papers_limits_follow_it_unless_they_are_given_or_the_config_is_older():
    found = molecule(8e-4, cost={"sigma_trunc": 0.83e-3})
    assert (found.cost.sigma_pea, found.selection.eps_corr) == pytest.approx((5e-4, 1.5e-4))
    assert found.cost.sigma_trunc == 0.83e-3
    assert molecule(8e-4, format_version=2).cost.sigma_pea == 1e-3
