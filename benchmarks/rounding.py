"""What rounding costs in accuracy: after the fit and inside it, on the chain of angles and on the tree."""

import numpy as np

import dfthc
from benchmarks.processes import real_file
from dfthc.factorization.encoding import frobenius_error
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.fit import fit_restarts
from dfthc.factorization.rounding.randomized import round_factors
from dfthc.factorization.settings import FitOptions
from dfthc.search.fit_config import FitConfig
from dfthc.search.losses import build_loss
from dfthc.validation.mean_field import search_mean_field
from dfthc.validation.unrestricted import probe_densities

_B_COEFF, _B_ROT, _SEEDS = 7, 8, range(3)


def measure(quick: bool) -> list[dict]:
    """Fe2S2 in the paper's shape, at equal mean widths. `quick` takes a third of the steps."""
    path = real_file("fe2s2")
    if path is None:
        return []
    exact, shape = dfthc.read_integrals(path, two_s=10), dfthc.Shape(14, 15, 5)
    mean_field = search_mean_field(exact)
    loss = build_loss(
        exact,
        FitConfig(loss="cost"),
        mean_field_energy=lambda: mean_field.energy,
        probes=lambda: probe_densities(exact, mean_field),
    )
    options = FitOptions(steps=1200, rounding_steps=1000) if quick else FitOptions()

    def fits(bits: BitWidths | None) -> list[dfthc.Factors]:
        return [result.factors for result in fit_restarts(exact, shape, loss, _SEEDS, options=options, bits=bits)]

    unrounded, generator = fits(None), np.random.default_rng(0)
    cases = {"unrounded": unrounded}
    tree = BitWidths.graded(_B_COEFF, _B_ROT, exact.num_orbitals)
    for name, bits in (("chain", BitWidths(_B_COEFF, _B_ROT)), ("tree", tree)):
        cases[f"{name}, after the fit"] = [round_factors(factors, bits, generator) for factors in unrounded]
        cases[f"{name}, inside the fit"] = fits(bits)
    return [
        {
            "benchmark": name,
            "eps_fro": [round(frobenius_error(exact, factors), 4) for factors in found],
            "lambda_sos": float(np.mean([factors.lambda_sos for factors in found])),
        }
        for name, found in cases.items()
    ]
