"""Statistics over restarts: means and spreads with their intervals, trends in rank, and the best gap."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from dfthc.tables.rows import FitRow, GapEstimateRow, RankFitRow, Row, StatisticsRow, grouped
from dfthc.tables.schemas import GAP_ESTIMATES, STATISTICS
from dfthc.tables.statuses import FitStatus

_QUANTITIES = [name.removesuffix("_mean") for name in STATISTICS.columns if name.endswith("_mean")]
_TAIL = 0.025
_TRENDS = {
    "eps_corr_std": "exponential",
    "eps_fro_mean": "exponential",
    "lambda_sos_mean": "linear",
    "e_gap_mean": "linear",
    "lambda_eff_mean": "linear",
}


def mean_and_spread(rows: Sequence[Row], column: str) -> tuple[float, float | None]:
    """A column's mean over one row or more, and its sample standard deviation, which needs two."""
    values = [row[column] for row in rows]
    return float(np.mean(values)), float(np.std(values, ddof=1)) if len(values) > 1 else None


def summarize(values: Sequence[float]) -> dict[str, float]:
    """The mean and the sample standard deviation, each with its 95% interval for normally distributed values."""
    from scipy import special  # slow to import, and every job imports this module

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


def trial_statistics(fits: Iterable[FitRow], *, min_restarts: int) -> list[StatisticsRow]:
    """A row for each molecule and trial. Failed restarts are counted, and left out of the figures."""
    table = []
    for restarts in grouped(fits, "molecule", "trial").values():
        validated = [row for row in restarts if row["status"] == FitStatus.OK]
        row = STATISTICS.pick(restarts[0]) | {
            "restarts": len(restarts),
            "failed": len(restarts) - len(validated),
            "validated": len(validated),
            "too_few": len(validated) < min_restarts,
        }
        summaries = {
            f"{quantity}_{part}": value
            for quantity in _QUANTITIES
            for part, value in summarize(_known(validated, quantity)).items()
        }
        table.append(STATISTICS.pick({**row, **summaries}))
    return table


def _known(rows: Iterable[Row], column: str) -> list[float]:
    return [row[column] for row in rows if row.get(column) is not None]


def rank_fits(statistics: Iterable[Row]) -> list[RankFitRow]:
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
                RankFitRow(
                    molecule=molecule,
                    family=family,
                    variable=variable,
                    quantity=quantity,
                    form=form,
                    points=len(points),
                    intercept=intercept,
                    slope=slope,
                    slope_error=math.sqrt(covariance[0, 0]),
                )
            )
    return table


def gap_estimate(scan: Sequence[FitRow], *, eps_corr: float) -> GapEstimateRow | None:
    """The validated fit of one molecule's E_reg scan that has the smallest gap by CCSD(T).

    It is taken among the fits with |ε_corr| ≤ `eps_corr`; if `passing` is 0, among all validated ones.
    """
    validated = [row for row in scan if row["status"] == FitStatus.OK]
    passing = [row for row in validated if abs(row["eps_corr"]) <= eps_corr]
    if not validated:
        return None
    smallest = min(passing or validated, key=lambda row: row["e_gap_ccsdt"])
    return GAP_ESTIMATES.pick(smallest) | {"draws": len(scan), "passing": len(passing)}
