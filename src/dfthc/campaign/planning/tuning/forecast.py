"""What the restarts so far say about every setting: its eps_fro, its errors, its λ_eff and so its cost."""

import math
from collections.abc import Sequence

import numpy as np

from dfthc.analysis.confirmation import target_gap
from dfthc.arrays import FloatArray
from dfthc.campaign.planning.surrogate import Prior, Surrogate
from dfthc.campaign.planning.tuning.space import Setting, Space
from dfthc.tables.rows import Row
from dfthc.tables.statuses import FitStatus

# Each restart's error under a check: the full calculation where it was made, and otherwise the estimate.
_ERRORS = (("eps_corr", "eps_corr_estimate"), ("eps_dmrg", "eps_target_estimate"))

# eps_fro² is the sum of three squares: what the shape cannot fit, and the rounding of the angles and of the weights.
# The logarithm of each is a plane in `Space.coordinates`. These are its level and slopes, and their uncertainties.
_PARTS = np.array(
    [
        [0.0, -1.3, -1.5, -0.5, 0.0, 0.0, 0.15],
        [0.0, -0.6, -0.5, -0.1, 0.0, -2.0, 0.15],
        [-1.2, -0.5, -0.3, -0.3, -2.0, 0.0, 0.15],
    ]
)
_PART_SPREADS = np.array(
    [
        [0.8, 0.5, 0.5, 0.25, 0.0, 0.0, 0.1],
        [0.8, 0.2, 0.2, 0.1, 0.0, 0.15, 0.1],
        [0.7, 0.2, 0.2, 0.1, 0.15, 0.0, 0.1],
    ]
)
_LOG_EPS_FRO, _LOG_EPS_FRO_SPREAD, _LOG_EPS_FRO_NOISE = math.log(0.03), 1.5, 0.08
_LOG_MISFIT = Prior(level=0, level_spread=0.02, slopes=(0,) * 6, slope_spread=0.02, bend=0.1)
# A fit whose error outweighs ε_reg gives up λ_eff for it, by about this power of 1 + eps_fro/ε_reg.
_LAMBDA_EFF_POWER = 0.12
_LOG_LAMBDA_EFF = Prior(level=2, level_spread=3, slopes=(0,) * 6, slope_spread=0.025, bend=0.015)
# An error's spread over restarts is about proportional to eps_fro, and its mean to `_bias_scale`. These are the priors
# of the two ratios.
_MEAN_RATIO = Prior(level=0, level_spread=6e-3, slopes=(0,) * 6, slope_spread=1.5e-3, bend=1e-3)
_SPREAD_RATIO, _SPREAD_RATIO_WEIGHT = 5e-3, 2.0
_TOLERATED_FAILURES = 0.12
# Too rough a setting costs more than one that is as much too fine, so the errors count as this much larger.
_CAUTION = 1.25


class Forecast:
    """Models of eps_fro, λ_eff and each check's error, fitted to restarts.

    Args:
        space: the settings.
        restarts: those tried so far, failed ones included. At least one must have factors.
    """

    def __init__(self, space: Space, restarts: Sequence[Row]) -> None:
        self._space = space
        fitted = [row for row in restarts if row["eps_fro"] is not None]
        where = space.coordinates([space.of_row(row) for row in fitted])
        self._log_eps_fro = np.log([max(row["eps_fro"], 1e-9) for row in fitted])
        self._failed = np.array([row["status"] != FitStatus.OK for row in fitted])
        self._parts = _fitted_parts(where, self._log_eps_fro)
        misfit = self._log_eps_fro - _log_eps_fro(self._parts, where)
        self._misfit = Surrogate(_LOG_MISFIT, where, misfit, np.full(len(fitted), _LOG_EPS_FRO_NOISE))

        measured = [row for row in fitted if row["status"] == FitStatus.OK]
        where = where[~self._failed]
        eps_fro, eps_reg = np.exp(self._log_eps_fro[~self._failed]), np.array([row["eps_reg"] for row in measured])
        lambda_eff = np.log([max(target_gap(row)[1], 1e-3) for row in measured]) - _given_up(eps_fro, eps_reg)
        self._lambda_eff = Surrogate(_LOG_LAMBDA_EFF, where, lambda_eff, np.full(len(measured), 0.02))
        bias = _bias_scale(eps_fro, eps_reg)
        errors = [found for columns in _ERRORS if np.isfinite(found := _errors_of(measured, columns)).all()]
        self._errors = [_ratio_model(where, found, eps_fro, bias) for found in errors]
        self._errors = self._errors or [_ratio_model(where[:0], eps_fro[:0], eps_fro[:0], bias[:0])]

    def eps_fro(self, settings: Sequence[Setting]) -> FloatArray:
        """The expected residual of each setting, in hartree."""
        where = self._space.coordinates(settings)
        return np.exp(_log_eps_fro(self._parts, where) + self._misfit.estimate(where))

    def log_steps(self, settings: Sequence[Setting], *, eps_chem: float, restarts: int) -> FloatArray:
        """log(λ_eff / σ_PEA) for each setting, with the σ_PEA that this many fresh restarts are expected to leave.

        Where they would leave little, or many would fail, it goes on rising with eps_fro, and so leads back.
        """
        where, eps_fro = self._space.coordinates(settings), self.eps_fro(settings)
        eps_reg = np.array([setting.eps_reg for setting in settings])
        bias, eps_chem = _bias_scale(eps_fro, eps_reg), eps_chem / _CAUTION
        log_sigma = np.full(len(settings), np.inf)
        for mean_ratio, spread_ratio in self._errors:
            centre = mean_ratio.estimate(where)
            doubt = mean_ratio.estimate(where, caution=1) - centre
            # The allowance of `ErrorSample`, to first order in 1/√n.
            mean = (
                bias * np.hypot(centre, 0.8 * doubt) + 1.2 * eps_fro * spread_ratio / math.sqrt(restarts)
            ) / eps_chem
            spread = eps_fro * spread_ratio * (1 + 0.6 / math.sqrt(restarts)) / eps_chem
            excess = np.maximum((mean + spread) / 0.8, 1)
            left = np.sqrt((1 - mean / excess) ** 2 - (spread / excess) ** 2)
            log_sigma = np.minimum(log_sigma, np.log(_CAUTION * eps_chem * left / excess))
        log_lambda_eff = self._lambda_eff.estimate(where) + _given_up(eps_fro, eps_reg)
        return log_lambda_eff - log_sigma + 3 * self._excess_failures(eps_fro)

    def _excess_failures(self, eps_fro: FloatArray) -> FloatArray:
        """A restart that failed speaks against its eps_fro and any larger; one that did not, for any smaller."""
        above = 1 / (1 + np.exp(np.clip(3 * (self._log_eps_fro - np.log(eps_fro)[:, None]), -50, 50)))
        against, in_favour = above @ self._failed, (1 - above) @ ~self._failed
        return np.maximum(against / (against + in_favour + 1) - _TOLERATED_FAILURES, 0)


def _given_up(eps_fro: FloatArray, eps_reg: FloatArray) -> FloatArray:
    return _LAMBDA_EFF_POWER * np.log1p(eps_fro / eps_reg)


def _bias_scale(eps_fro: FloatArray, eps_reg: FloatArray) -> FloatArray:
    """The penalty on λ_eff biases the energy by about √(eps_fro · ε_reg). A rough fit is biased without it, too."""
    return np.sqrt(eps_fro * (eps_reg + eps_fro / 2))


def _log_eps_fro(parts: FloatArray, where: FloatArray) -> FloatArray:
    return np.logaddexp.reduce(2 * (parts[:, 0] + where @ parts[:, 1:].T), axis=1) / 2


def _fitted_parts(where: FloatArray, log_eps_fro: FloatArray) -> FloatArray:
    """The most probable planes. The parts share an uncertain scale, which is the first parameter."""
    from scipy.optimize import least_squares

    def parts(scores: FloatArray) -> FloatArray:
        planes = _PARTS + _PART_SPREADS * scores[1:].reshape(_PARTS.shape)
        planes[:, 0] += _LOG_EPS_FRO + _LOG_EPS_FRO_SPREAD * scores[0]
        return planes

    def residuals(scores: FloatArray) -> FloatArray:
        return np.concatenate([scores, (_log_eps_fro(parts(scores), where) - log_eps_fro) / (1.5 * _LOG_EPS_FRO_NOISE)])

    return parts(least_squares(residuals, np.zeros(1 + _PARTS.size)).x)


def _errors_of(restarts: Sequence[Row], columns: Sequence[str]) -> FloatArray:
    return np.array([next((row[name] for name in columns if row[name] is not None), np.nan) for row in restarts])


def _ratio_model(
    where: FloatArray, errors: FloatArray, eps_fro: FloatArray, bias: FloatArray
) -> tuple[Surrogate, float]:
    """The mean of error / `bias` as a function of the setting, and the spread of error / eps_fro, which all share."""
    spread = _SPREAD_RATIO
    for _ in range(4):
        mean = Surrogate(_MEAN_RATIO, where, errors / bias, spread * eps_fro / bias)
        # What the mean has absorbed of the scatter is put back, by its own variance.
        centre = mean.estimate(where)
        doubt = mean.estimate(where, caution=1) - centre
        scatter = np.sum(((errors - bias * centre) ** 2 + (bias * doubt) ** 2) / eps_fro**2)
        spread = math.sqrt((_SPREAD_RATIO_WEIGHT * _SPREAD_RATIO**2 + scatter) / (_SPREAD_RATIO_WEIGHT + len(errors)))
    return mean, spread
