"""The restart to price: the cheapest one whose error budget holds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dfthc.amplification import effective_lambda, least_lambda_eff
from dfthc.arrays import FloatArray
from dfthc.costing.phase_estimation import sine_window_correction
from dfthc.search.goal import Goal
from dfthc.tables.rows import Row, grouped, shape_and_widths
from dfthc.tables.statuses import FitStatus

# One restart's offset can be small by luck.
LEAST_RESTARTS = 2
# With less than this share of the budget left to phase estimation, a better fit would cost far less.
LEAST_PEA_SHARE = 0.25
# The offset beyond Hartree-Fock's grows as this power of ε_fro: its first order is linear, and its second quadratic.
_OFFSET_POWER = 1.25


@dataclass(frozen=True, kw_only=True)
class Answer:
    """One restart, with its error budget and its cost. Energies are in hartree.

    Attributes:
        restart: its row. `path` names its factors where they are kept in a file.
        energy_offset: what to add to the energy of H′ to get that of H.
        offset_uncertainty: how far that may be off.
        sigma_pea: one standard deviation of phase estimation, which gets what the uncertainty leaves of the budget.
        e_gap, lambda_eff: from the lowest variational energy of H′.
        cost: the Toffolis of one run, or its volume; infinite if no circuit keeps within the limit on the qubits.
        beyond_scf: the root mean square of the offset beyond Hartree-Fock's, over its setting's restarts.
        restarts, failed: how many its setting has, and how many of those have no offset.
        misses: the reasons why it is no answer, each as a clause.
    """

    restart: Row
    energy_offset: float
    offset_uncertainty: float
    sigma_pea: float
    e_gap: float
    lambda_eff: float
    cost: float
    beyond_scf: float
    restarts: int
    failed: int
    misses: tuple[str, ...]


def best_answer(restarts: Sequence[Row], num_orbitals: int, goal: Goal) -> Answer | None:
    """The cheapest restart that is an answer, or else the one that comes nearest. None if none has an offset."""

    def order(answer: Answer) -> tuple[float, ...]:
        excess = answer.beyond_scf / answer.restart["offset_cap"] if answer.misses else 0
        return math.isinf(answer.cost), len(answer.misses), max(excess, 1), answer.cost, answer.restart["seed"]

    return min(answers(restarts, num_orbitals, goal), key=order, default=None)


def answers(restarts: Sequence[Row], num_orbitals: int, goal: Goal) -> Iterator[Answer]:
    """Each restart that has an offset, with its budget and with its `misses`."""
    measured = [row for row in restarts if is_measured(row)]
    for own in grouped(restarts, "trial").values():
        yield from _of_setting(own, measured, num_orbitals, goal)


def is_measured(restart: Row) -> bool:
    """Whether a restart has an offset."""
    return restart["status"] == FitStatus.OK and restart.get("own_uncertainty") is not None


def pooled_uncertainty(restart: Row, setting: Sequence[Row]) -> float:
    """A restart's uncertainty is at least that of its setting as a whole, so that no luck in it can be chosen."""
    return max(restart["own_uncertainty"], _rms([row["own_uncertainty"] for row in setting if is_measured(row)]))


def beyond_scf_at(eps_fro: FloatArray, measured: Sequence[Row]) -> FloatArray:
    """The offset beyond Hartree-Fock's to expect at each ε_fro, from all restarts. Those of like error count most."""
    own = np.array([max(row["eps_fro"], 1e-9) for row in measured])
    ratios = np.array([_beyond_scf(row) for row in measured]) / own**_OFFSET_POWER
    weights = 1 / (1 + np.log(eps_fro[..., None] / own) ** 2) ** 2
    return eps_fro**_OFFSET_POWER * np.sqrt(weights @ ratios**2 / weights.sum(axis=-1))


def target_gap(restart: Row) -> tuple[float, float]:
    """E_gap and λ_eff from the lowest variational energy of the fitted Hamiltonian at the target's spin."""
    e_gap = restart["e_gap"] if restart["e_target"] is None else max(restart["e_target"] - restart["e_sos"], 0.0)
    return e_gap, max(effective_lambda(restart["lambda_sos"], e_gap), 1e-9)


def _of_setting(setting: Sequence[Row], measured: Sequence[Row], num_orbitals: int, goal: Goal) -> Iterator[Answer]:
    if not (usable := [row for row in setting if is_measured(row)]):
        return
    failed = sum(row["status"] not in (FitStatus.OK, FitStatus.FITTED) for row in setting)
    beyond, cap = _rms([_beyond_scf(row) for row in usable]), usable[0]["offset_cap"]
    # A few restarts can all be lucky, so those of other settings have a say too.
    expected = max(beyond, float(beyond_scf_at(np.array(_rms([row["eps_fro"] for row in usable]) + 1e-9), measured)))
    work = goal.work(num_orbitals, *shape_and_widths(usable[0]))
    shared = []
    if expected > cap:
        shared.append(
            f"the classical correction to its correlation energy is about {1e3 * expected:.2f} mHa, over the "
            f"{1e3 * cap:.2f} that leave the work to the quantum computer"
        )
    if len(usable) < LEAST_RESTARTS:
        shared.append("its setting has only one checked restart")
    if failed > goal.max_failed_share * (len(usable) + failed):
        shared.append(f"{failed} of {len(usable) + failed} restarts failed")
    for restart in usable:
        misses, uncertainty = list(shared), pooled_uncertainty(restart, setting)
        if uncertainty > (1 - LEAST_PEA_SHARE) * goal.eps_chem:
            misses.append(f"its offset's uncertainty, {1e3 * uncertainty:.2f} mHa, leaves phase estimation too little")
        if goal.eps_fro is not None and restart["eps_fro"] > goal.eps_fro:
            misses.append(f"eps_fro is {restart['eps_fro']:.3g} Ha, over {goal.eps_fro:.3g}")
        spread = max(goal.eps_chem - uncertainty, LEAST_PEA_SHARE * goal.eps_chem)
        e_gap, lambda_eff = target_gap(restart)
        lambda_eff = max(lambda_eff, least_lambda_eff(restart["lambda_sos"], spread))
        # The energy is not quite linear in the walk's phase, so the sine window's tails widen its spread a little.
        sigma_pea = spread / (1 + sine_window_correction(lambda_eff, spread, max(restart["lambda_sos"], lambda_eff)))
        yield Answer(
            restart=restart,
            energy_offset=restart["energy_offset"],
            offset_uncertainty=uncertainty,
            sigma_pea=sigma_pea,
            e_gap=e_gap,
            lambda_eff=lambda_eff,
            cost=math.pi * work * lambda_eff / (2 * sigma_pea),
            beyond_scf=beyond,
            restarts=len(usable) + failed,
            failed=failed,
            misses=tuple(misses),
        )


def _beyond_scf(restart: Row) -> float:
    return restart["energy_offset"] - restart["eps_scf"]


def _rms(values: Sequence[float]) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
