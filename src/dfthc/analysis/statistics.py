"""Statistics over restarts: means and spreads with their intervals, trends in rank, and the best gap."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import special

from dfthc.tables.schemas import STATISTIC_QUANTITIES, Row

_TRIAL_COLUMNS = ("molecule", "ranks", "bases", "copies", "trial", "family", "b_coeff", "b_rot")
_TAIL = 0.025
_TRENDS = {
    "eps_corr_std": "exponential",
    "eps_fro_mean": "exponential",
    "lambda_sos_mean": "linear",
    "e_gap_mean": "linear",
    "lambda_eff_mean": "linear",
}


def grouped(rows: Iterable[Row], *columns: str) -> dict[tuple[Any, ...], list[Row]]:
    """Rows by their values in `columns`, in the order of first appearance."""
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[column] for column in columns)].append(row)
    return dict(groups)


def summarize(values: Sequence[float]) -> dict[str, float]:
    """The mean and the sample standard deviation, each with its 95% interval for normal draws."""
    count = len(values)
    if count < 2:
        return {"mean": values[0]} if values else {}
    mean, std = float(np.mean(values)), float(np.std(values, ddof=1))
    reach = special.stdtrit(count - 1, 1 - _TAIL) * std / math.sqrt(count)
    low, high = (std * math.sqrt((count - 1) / special.chdtri(count - 1, tail)) for tail in (_TAIL, 1 - _TAIL))
    return {
        "mean": mean,
        "mean_low": mean - reach,
        "mean_high": mean + reach,
        "std": std,
        "std_low": low,
        "std_high": high,
    }


def trial_statistics(fits: Iterable[Row], *, min_restarts: int) -> list[Row]:
    """A row for each molecule and trial. Failed restarts are counted, and left out of the figures."""
    table = []
    for restarts in grouped(fits, "molecule", "trial").values():
        validated = [row for row in restarts if row["status"] == "ok"]
        row = {column: restarts[0][column] for column in _TRIAL_COLUMNS} | {
            "restarts": len(restarts),
            "failed": len(restarts) - len(validated),
            "validated": len(validated),
            "too_few": len(validated) < min_restarts,
        }
        for quantity in STATISTIC_QUANTITIES:
            values = [fit[quantity] for fit in validated if fit.get(quantity) is not None]
            row |= {f"{quantity}_{part}": value for part, value in summarize(values).items()}
        table.append(row)
    return table


def rank_fits(statistics: Iterable[Row]) -> list[Row]:
    """Least-squares trends along each family with three sizes or more.

    A linear one is y = intercept + slope·x, and an exponential one ln y = intercept + slope·x, with x = R, or
    B in the THC-like family.
    """
    table = []
    unrounded = (row for row in statistics if row["b_rot"] is None)
    for (molecule, family), rows in grouped(unrounded, "molecule", "family").items():
        variable = "bases" if family == "THC-like" else "ranks"
        for quantity, form in _TRENDS.items():
            points = [(row[variable], row[quantity]) for row in rows if (row.get(quantity) or 0) > 0]
            if len({size for size, _ in points}) < 3:
                continue
            sizes, values = np.array(points).T
            (slope, intercept), covariance = np.polyfit(
                sizes, np.log(values) if form == "exponential" else values, 1, cov=True
            )
            table.append(
                {
                    "molecule": molecule,
                    "family": family,
                    "variable": variable,
                    "quantity": quantity,
                    "form": form,
                }
                | {"points": len(points), "intercept": intercept, "slope": slope}
                | {"slope_error": math.sqrt(covariance[0, 0])}
            )
    return table


def gap_estimate(scan: Sequence[Row], *, eps_corr: float) -> Row | None:
    """The validated fit of one molecule's E_reg scan that has the smallest gap by CCSD(T).

    It is taken among the fits with |ε_corr| ≤ `eps_corr`; if `passing` is 0, among all validated ones.
    """
    validated = [row for row in scan if row["status"] == "ok"]
    passing = [row for row in validated if abs(row["eps_corr"]) <= eps_corr]
    if not validated:
        return None
    return min(passing or validated, key=lambda row: row["e_gap_ccsdt"]) | {
        "draws": len(scan),
        "passing": len(passing),
    }
