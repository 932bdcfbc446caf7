"""What the restarts so far say about every shape and width: its errors, and its λ_eff."""

import math
from collections.abc import Sequence

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.factorization.shape import Shape
from dfthc.search.answer import beyond_scf_at, is_measured, target_gap
from dfthc.search.space import Space
from dfthc.search.surrogate import Prior, Surrogate
from dfthc.tables.rows import Row

# ε_fro² is the sum of two squares: what the shape cannot fit, and what the rounding adds. These are the priors of their
# logarithms over `Space.coordinates`. The second is of the rounding's part at `Space.start`'s width.
_FREE = Prior(level=math.log(0.07), level_spread=1.5, slopes=(-1.3, -1.3, -0.6), slope_spread=0.35, bend=0.12)
_ROUNDING = Prior(level=math.log(0.1), level_spread=1.5, slopes=(-0.4, -0.3, -0.1), slope_spread=0.15, bend=0.05)
_LAMBDA_EFF = Prior(level=2, level_spread=3, slopes=(-0.08, -0.08, -0.02), slope_spread=0.06, bend=0.02)
# The offset's uncertainty grows as this power of ε_fro.
_UNCERTAINTY_POWER = 1.5
_TOLERATED_FAILURES = 0.12


class Forecast:
    """Models of ε_fro, of λ_eff and of the offset.

    Args:
        space: the settings.
        restarts: those tried so far, failed ones included. At least one must have factors.
    """

    def __init__(self, space: Space, restarts: Sequence[Row]) -> None:
        self._space = space
        fitted = [row for row in restarts if row["eps_fro"] is not None]
        settings = [space.of_row(row) for row in fitted]
        where = space.coordinates([setting.shape for setting in settings])
        self._eps_fro = np.array([max(row["eps_fro"], 1e-9) for row in fitted])
        # The free fit is handed over before it has settled, so its error can exceed the rounded fit's.
        free = np.minimum([row["eps_fro_free"] or math.inf for row in fitted], 0.95 * self._eps_fro)
        rounding = np.sqrt(self._eps_fro**2 - free**2) / self._coarseness(np.array([one.b_rot for one in settings]))
        self._free = Surrogate(_FREE, where, np.log(free), noise=0.06)
        self._rounding = Surrogate(_ROUNDING, where, np.log(rounding), noise=0.1)

        self._failed = np.array([not is_measured(row) for row in fitted])
        self._measured = [row for row in fitted if is_measured(row)]
        log_lambda_eff = np.log([target_gap(row)[1] for row in self._measured])
        self._lambda_eff = Surrogate(_LAMBDA_EFF, where[~self._failed], log_lambda_eff, noise=0.015)

    def eps_fro(self, shapes: Sequence[Shape]) -> FloatArray:
        """The error in the two-electron integrals, for each shape and each of `Space.widths`."""
        where = self._space.coordinates(shapes)
        free, rounding = (np.exp(part.estimate(where))[:, None] for part in (self._free, self._rounding))
        return np.hypot(free, rounding * self._coarseness(self._space.widths))

    def lambda_eff(self, shapes: Sequence[Shape]) -> FloatArray:
        """λ_eff of each shape, which the rounding keeps."""
        return np.exp(self._lambda_eff.estimate(self._space.coordinates(shapes)))

    def beyond_scf(self, eps_fro: FloatArray) -> FloatArray:
        """The root mean square of the offset beyond Hartree-Fock's, for fits of this error."""
        return beyond_scf_at(eps_fro, self._measured) if self._measured else np.zeros_like(eps_fro)

    def uncertainty(self, eps_fro: FloatArray) -> FloatArray:
        """The offset's uncertainty, for fits of this error."""
        ratios = [row["own_uncertainty"] for row in self._measured] / self._eps_fro[~self._failed] ** _UNCERTAINTY_POWER
        return eps_fro**_UNCERTAINTY_POWER * (np.median(ratios) if self._measured else 0.0)

    def excess_failures(self, eps_fro: FloatArray) -> FloatArray:
        """A restart that failed speaks against its ε_fro and any larger; one that did not, for any smaller."""
        above = 1 / (1 + np.clip(self._eps_fro / eps_fro[..., None], 1e-9, 1e9) ** 3)
        against, in_favour = above @ self._failed, (1 - above) @ ~self._failed
        return np.maximum(against / (against + in_favour + 1) - _TOLERATED_FAILURES, 0)

    def _coarseness(self, b_rot: FloatArray) -> FloatArray:
        return 2.0 ** (self._space.start.b_rot - b_rot)
