"""Whether the active spaces of a difference can be subtracted. It is asked before any fit."""

import math
from collections.abc import Iterator, Mapping

from dfthc.campaign.campaign_plan import CampaignPlan
from dfthc.campaign.molecules import Identity
from dfthc.hamiltonian.formats.stored import NO_CORE_ENERGY


def doubts(plan: CampaignPlan, name: str) -> list[str]:
    """A sentence for each sign that one of the config's differences means nothing."""
    weights = plan.campaign.differences[name]
    identities = {molecule: plan.molecule(molecule).identity for molecule in weights}
    found = list(_unbalanced(weights, identities))
    configs = [plan.campaign.molecules[molecule] for molecule in weights]
    if len({(config.origin_name.lower(), config.x2c) for config in configs if config.is_geometry}) > 1:
        found.append("Its molecules differ in their basis or in X2C, whose errors then do not cancel.")
    coreless = [molecule for molecule, identity in identities.items() if NO_CORE_ENERGY in identity.description]
    if coreless and len({identity.operator for identity in identities.values()}) > 1:
        found.append(f"The integrals of {', '.join(coreless)} have no core energy, so the difference lacks it too.")
    return found


def _unbalanced(weights: Mapping[str, float], identities: Mapping[str, Identity]) -> Iterator[str]:
    sizes = {
        "orbitals": {name: identity.num_orbitals for name, identity in identities.items()},
        "electrons": {name: identity.num_electrons for name, identity in identities.items()},
    }
    reasons = {
        "orbitals": "The two sides then hold different parts of the correlation energy, and cannot be subtracted.",
        "electrons": "That is right only if the charge changes by as much.",
    }
    for what, counts in sizes.items():
        excess = sum(weights[name] * count for name, count in counts.items())
        if all(counts.values()) and not math.isclose(excess, 0, abs_tol=1e-6):
            listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
            yield f"The active {what} do not balance: {listed}. {reasons[what]}"
