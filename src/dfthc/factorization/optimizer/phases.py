"""The phases of a restart: the random start, the free fit, and the rounding that a refit adds."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import DTypeLike

from dfthc.arrays import FloatArray
from dfthc.factorization.encoding import best_shift, complete_factors
from dfthc.factorization.factors import BitWidths, Factors
from dfthc.factorization.optimizer.descent import STEPS_PER_ROUND, Schedule
from dfthc.factorization.optimizer.objective import Figures, Parameters
from dfthc.factorization.optimizer.work import STEPS_PER_BLOCK
from dfthc.factorization.rounding import refit
from dfthc.factorization.rounding.freezing import Frozen, Tree, nothing_frozen
from dfthc.factorization.settings import FitOptions, FitRequest
from dfthc.factorization.shape import Shape
from dfthc.hamiltonian.integrals import Hamiltonian

_WEIGHT_GROUPS = 4
_ONE_BODY_NAMES = ("level_shift", "h_sym", "beta1")
# The share of the first learning rates at which the free fit hands over to the rounding.
_HANDOVER = 0.2
# Each rounded angle moves the minimum. With the free fit's long memory, the steps would overshoot it.
_ROUNDING_MOMENTUM = 0.95


class Point(NamedTuple):
    """The part of one restart's state that the host sees between phases. The optimizer's stays on the device."""

    parameters: Parameters
    frozen: Frozen | None = None
    figures: Figures = Figures._make(np.zeros(len(Figures._fields)))

    def has_diverged(self) -> bool:
        """Whether the loss or a parameter is no longer finite."""
        return not all(np.isfinite(leaf).all() for leaf in (*self.parameters.values(), self.figures.loss))

    def with_ranks(self, ranks: int) -> "Point":
        """The point cut down to its first ranks, or filled up with empty ones, so that shapes can share a program.

        A rank whose weights are all zero has no gradient, and so stays empty.
        """
        own, bases, size = self.parameters["vectors"].shape

        def resized(array: np.ndarray, filling: float, rows_a_rank: int = 1) -> np.ndarray:
            added = np.full((max(ranks - own, 0) * rows_a_rank, *array.shape[1:]), filling, array.dtype)
            return np.concatenate([array[: min(ranks, own) * rows_a_rank], added, array[own * rows_a_rank :]])

        fillings = {"vectors": size**-0.5, "weights": 0, "identity_weights": 0}
        parameters = self.parameters | {name: resized(self.parameters[name], fillings[name]) for name in fillings}
        frozen = self.frozen and self.frozen._replace(
            counts=resized(self.frozen.counts, size - 1, bases),
            codes=resized(self.frozen.codes, 0, bases),
            squares=resized(self.frozen.squares, True),
        )
        return Point(parameters, frozen, self.figures)


@dataclass(frozen=True)
class Phase:
    """`enter` turns one restart's point at the end of the phase before into this one's first."""

    schedule: Schedule
    enter: Callable[[Point, FitRequest], Point] | None = None


def random_start(num_orbitals: int, shape: Shape, seed: int, optimizer: str, dtype: DTypeLike) -> Parameters:
    """The paper's start: random unit vectors, w and S from N(0.01), and β from N(0.05).

    Where S is solved for, a constant is added to w. From weights of mixed signs, a rank's vectors then tend to end
    orthogonal to each other, in a minimum whose error is a tenth higher.
    """
    rng = np.random.default_rng(seed)
    vectors = rng.normal(size=(shape.ranks, shape.bases, num_orbitals))
    weights = rng.normal(scale=0.01, size=shape.as_tuple())
    start = {
        "vectors": vectors / np.linalg.norm(vectors, axis=-1, keepdims=True),
        "identity_weights": rng.normal(scale=0.01, size=(shape.ranks, shape.copies)),
    }
    beta1, h_sym = rng.normal(scale=0.05), rng.normal(scale=0.01, size=(num_orbitals, num_orbitals))
    if optimizer == "adam" or _spans_the_identity(num_orbitals, shape):
        start |= {"weights": weights, "beta1": beta1, "h_sym": h_sym}
    else:
        start |= {"weights": weights + 0.4 / math.sqrt(shape.bases * shape.copies), "level_shift": beta1}
    return jax.tree.map(lambda value: np.asarray(value, dtype), start)


def plan_phases(hamiltonian: Hamiltonian, shape: Shape, options: FitOptions, bits: BitWidths | None) -> list[Phase]:
    """One phase for a plain fit. With `bits`, then the angles, then the weights a group at a time."""
    if options.optimizer == "adam":
        rates = dict.fromkeys(("vectors", "weights", "identity_weights", "h_sym", "beta1"), 0.1)
        return [Phase(Schedule(options.num_steps, rates, final_share=1e-4, tolerance=options.tolerance))]

    # Tuned at N = 20 and N = 54. The entries of larger vectors are smaller, and want smaller steps.
    scale = (20 / max(hamiltonian.num_orbitals, 16)) ** 0.25
    rates = {"vectors": 0.12 * scale, "weights": 0.06 * scale, "identity_weights": 0.08}
    one_body_rates = {"level_shift": 0.12}
    if _spans_the_identity(hamiltonian.num_orbitals, shape):
        rates["weights"] *= hamiltonian.num_orbitals / shape.bases
        one_body_rates = {"h_sym": 0.001, "beta1": 0.1}
    # Λ and the gap move along directions that barely change the error, so their penalties start ten times larger.
    free = Schedule(options.num_steps, rates | one_body_rates, power=1.2, boost=10.0, boost_until=0.75, softness=0.03)
    if bits is None:
        return [Phase(free._replace(tolerance=options.tolerance))]

    rates |= {"level_vectors": rates["vectors"], "levels": 0.3 * rates["weights"]}
    tree = Tree.of(bits.splits(hamiltonian.num_orbitals), options.precision)
    rounding = Schedule(0, {}, softness=0.01, momentum=_ROUNDING_MOMENTUM, tree=tree)
    # Each vector gives up one angle a round at most.
    freeze_until = max(round(0.9 * options.rounding_steps), STEPS_PER_ROUND * hamiltonian.num_orbitals)
    group_steps = max(round(0.02 * options.rounding_steps), STEPS_PER_BLOCK)
    angles = rounding._replace(
        steps=freeze_until + group_steps,
        rates={name: _HANDOVER * rate for name, rate in rates.items()},
        power=1.5,
        surcharge_power=6.0,
        final_share=0.02,
        freeze_until=freeze_until,
    )
    weights = rounding._replace(steps=group_steps, rates={name: 0.01 * rate for name, rate in rates.items()})
    return [
        # A large `energy_weight` would make large steps oscillate, so it comes in only as they shrink.
        Phase(free._replace(final_share=_HANDOVER, surcharge_power=math.inf)),
        Phase(angles, partial(_enter_rounding, hamiltonian)),
        *(
            Phase(weights, partial(_enter_weight_group, group / _WEIGHT_GROUPS))
            for group in range(1, _WEIGHT_GROUPS + 1)
        ),
    ]


def with_levels(point: Point, levels: FloatArray, level_vectors: FloatArray) -> Point:
    """The point with its one-body matrix held as weights and vectors, none of which is rounded yet."""
    dtype = point.parameters["vectors"].dtype
    parameters = {name: leaf for name, leaf in point.parameters.items() if name not in _ONE_BODY_NAMES}
    parameters |= {"levels": levels.astype(dtype), "level_vectors": level_vectors[None].astype(dtype)}
    return Point(parameters, nothing_frozen(parameters))


def final_factors(hamiltonian: Hamiltonian, point: Point, bits: BitWidths | None) -> Factors:
    """A finished restart's factors, in 64 bits."""
    values = {name: np.asarray(leaf, np.float64) for name, leaf in point.parameters.items()}
    if bits is not None and point.frozen is not None:
        codes, lambda_sos = np.asarray(point.frozen.codes), float(point.frozen.lambda_sos)
        return refit.factors_on_grid(hamiltonian, values, codes, lambda_sos, bits)
    vectors = values["vectors"] / np.linalg.norm(values["vectors"], axis=-1, keepdims=True)
    complete = partial(
        complete_factors,
        hamiltonian,
        vectors=vectors,
        weights=values["weights"],
        identity_weights=values["identity_weights"],
    )
    if "h_sym" in values:
        return complete(h_sym=(values["h_sym"] + values["h_sym"].T) / 2, beta1=float(values["beta1"]))
    h_sym = best_shift(hamiltonian, vectors, values["weights"])
    center = np.trace(complete(h_sym=h_sym, beta1=0.0).one_body()) / hamiltonian.num_orbitals
    return complete(h_sym=h_sym, beta1=values["level_shift"] - center)


def _spans_the_identity(num_orbitals: int, shape: Shape) -> bool:
    """With B > N, a square can gain any multiple of I, which a solved S would cancel for free. Its weights then
    drift far out, so there S is a parameter that moves slowly.
    """
    return shape.bases > num_orbitals


def _enter_rounding(hamiltonian: Hamiltonian, point: Point, _request: FitRequest) -> Point:
    """Hold the one-body matrix by its eigenvectors from here on."""
    factors = final_factors(hamiltonian, point, None)
    levels = np.concatenate([factors.w_plus, -factors.w_minus])
    return with_levels(point, levels, np.vstack([factors.u_plus, factors.u_minus]))


def _enter_weight_group(share: float, point: Point, request: FitRequest) -> Point:
    """Round the squares up to this share of them, the largest first."""
    assert point.frozen is not None and request.bits is not None
    values = {name: np.asarray(leaf, np.float64) for name, leaf in point.parameters.items()}
    lambda_sos = float(point.frozen.lambda_sos) or float(point.figures.lambda_sos) or 1.0
    weights, constants, chosen = refit.round_largest_squares(
        values, point.frozen.squares, share=share, lambda_sos=lambda_sos, b_coeff=request.bits.coefficient
    )
    dtype = point.parameters["vectors"].dtype
    rounded = {"weights": weights.astype(dtype), "identity_weights": constants.astype(dtype)}
    frozen = point.frozen._replace(squares=chosen, lambda_sos=np.asarray(lambda_sos, dtype))
    return point._replace(parameters=point.parameters | rounded, frozen=frozen)
