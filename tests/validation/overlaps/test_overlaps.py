from dataclasses import replace

import numpy as np
import pytest
from pyscf import fci

from dfthc.errors import DfthcError
from dfthc.validation.dmrg.runs import dmrg_unavailable, run_dmrg
from dfthc.validation.dmrg.state import DmrgSettings
from dfthc.validation.overlaps import states as overlaps
from dfthc.validation.overlaps.extrapolation import dmrg_fidelity, true_overlap
from tests.support import hydrogen_chain, water

needs_block2 = pytest.mark.skipif(dmrg_unavailable() is not None, reason=dmrg_unavailable() or "")


def full_ci_state(exact, state):
    """In the chain's orbitals, with an axis for each: empty, α, β, both. Creators are ordered along the chain."""
    chain = replace(exact, two_s=state.two_s).rotated(state.basis)
    size, electrons = chain.num_orbitals, chain.electrons_by_spin
    solver = fci.addons.fix_spin_(fci.direct_spin1.FCI(), ss=state.two_s * (state.two_s + 2) / 4)
    vector = solver.kernel(chain.one_body, chain.pair_matrix, size, electrons, tol=1e-12, max_cycle=500)[1]
    alpha, beta = (fci.cistring.make_strings(range(size), n)[:, None] >> np.arange(size) & 1 for n in electrons)
    swaps = alpha @ np.tril(np.ones((size, size), int), -1) @ beta.T
    dense = np.zeros((4,) * size)
    dense[tuple(np.moveaxis(alpha[:, None] + 2 * beta, -1, 0))] = vector * (-1.0) ** swaps
    return dense


def dense_state(mps):
    """The same layout as `full_ci_state`."""
    states = {(0, 0): np.ones((1, 1))}
    for blocks in mps.sites:
        grown = {}
        for left, right, matrix in blocks:
            occupation = {(0, 0): 0, (1, 1): 1, (1, -1): 2, (2, 0): 3}[right[0] - left[0], right[1] - left[1]]
            rows = grown.setdefault(right, np.zeros((len(states[left]), 4, matrix.shape[1])))
            rows[:, occupation] = states[left] @ matrix
        states = {sector: rows.reshape(-1, rows.shape[2]) for sector, rows in grown.items()}
    return next(iter(states.values())).reshape((4,) * len(mps.sites))


def cut_densely(dense, size):
    """The state after plain SVDs from the left, which know nothing of sectors."""
    left, rest = np.ones((1, 1)), dense.reshape(1, -1)
    for _ in range(dense.ndim - 1):
        vectors, values, rows = np.linalg.svd(rest.reshape(4 * len(rest), -1), full_matrices=False)
        kept = vectors[:, :size]
        left = (left @ kept.reshape(left.shape[1], -1)).reshape(-1, kept.shape[1])
        rest = values[:size, None] * rows[:size]
    return (left @ rest).reshape(dense.shape)


def heaviest(dense, count):
    kept = np.zeros(dense.size)
    positions = np.argsort(-np.abs(dense).ravel())[:count]
    kept[positions] = dense.ravel()[positions]
    return kept


def squared_overlap(one, other):
    return np.vdot(one, other) ** 2 / np.vdot(one, one) / np.vdot(other, other)


def same_cut(dense, state):
    if state.determinants:
        return heaviest(dense, state.determinants)
    return cut_densely(dense, max(state.bond_dimensions))


@needs_block2
@pytest.mark.parametrize(
    ("exact", "two_s"),
    [(water(), 0), (hydrogen_chain(5, spacing=1.5), 1), (hydrogen_chain(6), 2), (hydrogen_chain(2), 0)],
    ids=["singlet", "doublet", "triplet", "two orbitals"],
)
def test_overlaps_are_full_cis(exact, two_s):
    state = run_dmrg(exact, DmrgSettings(100, two_s=two_s))
    truth, cuts = full_ci_state(exact, state), overlaps.cut_states(exact, state)
    for cut in cuts:
        # Where a cut falls inside a spin multiplet, which of its equal states is kept changes the later cuts.
        tolerance = 1e-4 if cut.determinants else 1e-4 + (1 - cut.overlap) / 5
        assert cut.overlap == pytest.approx(squared_overlap(same_cut(truth, cut), truth), abs=tolerance)
        assert cut.uncertainty < 1e-4
    assert cuts[0].determinants == 1
    assert cuts[-1].overlap == pytest.approx(1, abs=2e-5)
    assert len(cuts[-1].bond_dimensions) == exact.num_orbitals - 1


@needs_block2
@pytest.mark.parametrize(("length", "spacing", "size"), [(8, 1.0, 8), (7, 1.8, 6)])
def test_a_rough_states_overlaps_are_extrapolated_to_within_their_uncertainty(length, spacing, size, monkeypatch):
    exact = hydrogen_chain(length, spacing=spacing)
    state = run_dmrg(exact, DmrgSettings(size))
    mps, fidelity = unfolded = overlaps.unfold(exact, state)
    monkeypatch.setattr(overlaps, "unfold", lambda *_, **__: unfolded)
    truth, ours = full_ci_state(exact, state), dense_state(mps)
    loss = 1 - squared_overlap(ours, truth)
    assert loss > 1e-4
    assert 1 / 4 < (1 - fidelity.value) / loss < 4
    for cut in overlaps.cut_states(exact, state):
        assert squared_overlap(same_cut(ours, cut), truth) >= cut.overlap - cut.uncertainty

    with pytest.raises(DfthcError, match="other integrals"):
        monkeypatch.undo()
        overlaps.cut_states(replace(exact, core_energy=1e3), state)


def test_a_loss_in_proportion_to_the_discarded_weight_is_recovered():
    rungs = [(weight, np.exp(-50 * (weight - 1e-3))) for weight in (2e-3, 4e-3, 9e-3)]
    fidelity = dmrg_fidelity(1e-3, rungs)
    assert fidelity.value == pytest.approx(np.exp(-0.05))
    assert fidelity.value - fidelity.uncertainty == pytest.approx(np.exp(-0.15))
    assert true_overlap(0.5, dmrg_fidelity(0.0, [])) == (0.5, 0.0)
