"""The offset and its uncertainty, against brute force."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pyscf import fci

import dfthc
from dfthc.errors import DfthcError
from dfthc.factorization.encoding import complete_factors
from dfthc.factorization.factors import BitWidths, EnergyOffset
from dfthc.factorization.rounding.randomized import round_factors
from dfthc.hamiltonian import pairs
from dfthc.validation import check
from dfthc.validation.choice import choose_reference
from dfthc.validation.dmrg.quick import quick_dmrg
from dfthc.validation.dmrg.runs import dmrg_unavailable
from dfthc.validation.offset import choose_checks, measure_offsets, with_measured_offset, with_offset
from tests.search.oracle import lowest_of_its_spin
from tests.support import hydrogen_chain, molecule

pytestmark = pytest.mark.skipif(dmrg_unavailable() is not None, reason="needs block2")


def rough_factors(exact, error, seed):
    """An exact double factorization, with noise on its weights and orbitals."""
    rng, size = np.random.default_rng(seed), exact.num_orbitals
    values, columns = np.linalg.eigh(exact.pair_matrix)
    leaves = pairs.unpack((columns * np.sqrt(np.maximum(values, 0))).T)
    noise = rng.normal(scale=error / size, size=leaves.shape)
    weights, vectors = np.linalg.eigh(leaves + noise + noise.mT)
    arrays = {"vectors": vectors.mT, "weights": weights[..., None], "identity_weights": np.zeros((len(leaves), 1))}
    return complete_factors(exact, **arrays, h_sym=np.zeros((size, size)), beta1=0.0)


def misses(exact, checks, fits, energy=lowest_of_its_spin):
    """For each fit, each check's miss over its uncertainty."""
    lowest = energy(exact)
    truths = [lowest - energy(dfthc.encoded_hamiltonian(exact, factors)) for factors in fits]
    return [
        {offset.method: (truth - offset.value) / offset.uncertainty for offset in found.by_check}
        for truth, found in zip(truths, measure_offsets(checks, fits), strict=True)
    ]


@pytest.mark.parametrize(("name", "states"), [("co2plus_4F", 7), ("h6_stretched", 5), ("o2_triplet", 1), ("h2plus", 1)])
def test_the_offset_is_that_of_the_lowest_state_of_a_level_that_the_fit_splits(name, states):
    exact = dfthc.read_integrals(Path(__file__).with_name("cases") / f"{name}.fcidump")
    checks = choose_checks(exact)
    assert checks.state.level_states == states and (states == 1 or not checks.uses_ccsd_t)
    for found in misses(exact, checks, [rough_factors(exact, 0.004, seed) for seed in range(3)]):
        assert abs(found["DMRG"]) < 1


def test_both_uncertainties_cover_full_ci_where_neither_check_is_exact():
    def full_ci(one):
        return fci.direct_spin0.kernel(one.one_body, one.pair_matrix, 8, 8, tol=1e-9)[0] + one.core_energy

    exact = hydrogen_chain(8, spacing=1.1)
    checks = replace(choose_checks(exact), state=quick_dmrg(exact, bond_dimension=10))
    found = misses(exact, checks, [rough_factors(exact, 0.012, seed) for seed in range(6)], full_ci)
    for method in ("DMRG", "CCSD(T)"):
        ratios = np.abs([one[method] for one in found])
        # Neither too small, nor so large that it says nothing.
        assert ratios.max() < 2 and 0.1 < np.median(ratios) < 1


def test_a_check_that_fails_is_recorded_and_does_not_veto_the_other(monkeypatch):
    exact = hydrogen_chain(4)
    checks, fits = choose_checks(exact), [rough_factors(exact, 0.004, 0)]
    monkeypatch.setattr(check, "follow_coupled_cluster", lambda *_: None)
    [both], [alone] = measure_offsets(checks, fits), measure_offsets(replace(checks, state=None), fits)
    assert (both.columns["status"], both.offset.method) == ("ok", "DMRG") and "CCSD" in both.columns["cause"]
    assert (alone.columns["status"], alone.offset) == ("ccsd_failed", None)


def test_without_dmrg_a_degenerate_open_shell_is_not_sound():
    assert choose_reference(molecule("O 0 0 0; H 0 0 0.97", basis="6-31g", two_s=1)).verdict == "degenerate"
    assert choose_reference(molecule("N 0 0 .14; H 0 .8 -.49; H 0 -.8 -.49", two_s=1)).verdict == "sound"


def test_an_offset_goes_with_its_own_factors_and_integrals_only(tmp_path):
    exact, offset = hydrogen_chain(4), EnergyOffset(0.01, 1e-4, "DMRG", 0, 80)
    dfthc.save_factors(with_measured_offset(exact, rough_factors(exact, 0.004, 0), offset), tmp_path / "fit.npz")
    factors = dfthc.load_factors(tmp_path / "fit.npz")
    assert with_offset(exact, factors).offset == offset
    assert with_offset(replace(exact, two_s=2), factors).offset.method == "Hartree-Fock"
    assert round_factors(factors, BitWidths(8, 10), np.random.default_rng(0)).offset is None
    with pytest.raises(DfthcError, match="other integrals"):
        with_offset(hydrogen_chain(4, spacing=1.001), factors)
