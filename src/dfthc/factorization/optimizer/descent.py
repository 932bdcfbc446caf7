"""The compiled step loop."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from dfthc.factorization.optimizer import soap
from dfthc.factorization.optimizer.objective import Figures, LossScales, Parameters, Problem, evaluate
from dfthc.factorization.optimizer.residual import Residual, residual_near
from dfthc.factorization.optimizer.work import STEPS_PER_BLOCK, Kernel
from dfthc.factorization.rounding import freezing
from dfthc.factorization.rounding.freezing import Frozen

# Angles are rounded once a round. A block holds whole rounds.
STEPS_PER_ROUND = 5
_HISTORY_POINTS = 100
_PATIENCE = 200
_WARM_UP = 20
# No vector's angles are all rounded within less than this share of the phase. Only the other vectors of its own rank
# can make up for the rounding of a heavy one, and they need steps to do so.
_QUICKEST_SHARE = 0.5
# On a CPU, XLA's older code generator compiles these loops in two fifths of the time, and they run as fast.
_COMPILER_OPTIONS = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else None

# Where the vectors of each parameter may move.
Surfaces = Mapping[str, freezing.UnitSphere | freezing.Spheres]


class Schedule(NamedTuple):
    """One phase of a fit. Every entry is a run-time value, so changing it compiles nothing.

    Attributes:
        steps: the phase's length.
        rates: each parameter's learning rate at the start.
        power, final_share: SOAP's rates fall as (1 − x)^power to this share, with x the part that is done.
            Adam's fall geometrically to it.
        boost, boost_until: the terms in Λ and the gap start this many times stronger, until x reaches this.
        softness: of the corner at the gap's floor, at the start.
        surcharge_power: the extra weight on the probes' energy differences is multiplied by x to this power.
        tolerance: for stopping early.
        momentum: the share of its running mean that SOAP keeps in each step.
        tree, freeze_until: the tree of the angles, and the step by which they are all on their grids.
    """

    steps: Any
    rates: dict[str, Any]
    power: Any = 1.0
    final_share: Any = 1e-4
    boost: Any = 1.0
    boost_until: Any = 1.0
    softness: Any = 0.0
    surcharge_power: Any = 0.0
    tolerance: Any = 0.0
    momentum: Any = 0.993
    freeze_until: Any = 0
    tree: freezing.Tree | None = None


class Dials(NamedTuple):
    """What may differ among the restarts of one batch. Each has a first axis over them.

    Attributes:
        eps_reg: the loss's ε_reg.
        angle_steps: the spacing of each node's grid, (N − 1,).
        free_lambda_eff: λ_eff at the end of the free fit, which the rounding holds on to.
    """

    eps_reg: Any
    angle_steps: Any
    free_lambda_eff: Any


class State(NamedTuple):
    """All that a restart carries from step to step, and so all that a checkpoint holds."""

    step: Array
    parameters: Parameters
    optimizer: Any
    frozen: Frozen | None
    figures: Figures
    history: Any
    plateau_loss: Array
    plateau_step: Array


@partial(jax.jit, static_argnames="optimizer", donate_argnames="learnt")
def start(parameters: Parameters, frozen: Frozen | None, diverged: Array, learnt: Any, *, optimizer: str) -> State:
    """A batch's states before the first step of a phase. Every array has a first axis over the restarts.

    Args:
        parameters, frozen: where each restart stands.
        diverged: the restarts that failed in an earlier phase. They stay marked by a loss that is not finite.
        learnt: the optimizer's state from the phase before, or None. It is kept for the parameters that remain.
        optimizer: `soap` or `adam`.
    """
    fresh = jax.vmap(_transformation(optimizer).init)(parameters)
    if learnt is not None:
        fresh = fresh._make(
            {name: old.get(name, leaf) for name, leaf in new.items()} if isinstance(new, dict) else old
            for old, new in zip(learnt, fresh, strict=True)
        )
    zeros = jnp.zeros(len(diverged), parameters["vectors"].dtype)
    return State(
        step=zeros.astype(jnp.int32),
        parameters=parameters,
        optimizer=fresh,
        frozen=frozen,
        figures=Figures(jnp.where(diverged, jnp.nan, zeros), zeros, zeros, zeros),
        history=jnp.zeros((len(diverged), _HISTORY_POINTS, 1 + len(Figures._fields)), zeros.dtype),
        plateau_loss=zeros,
        plateau_step=zeros.astype(jnp.int32),
    )


def is_running(state: State, steps: Any) -> Any:
    """False once the phase has ended, converged or diverged."""
    finite = abs(state.figures.loss) < float("inf")
    return (state.step < steps) & finite & (state.step - state.plateau_step < _PATIENCE)


@partial(
    jax.jit,
    static_argnames=("optimizer", "kernel", "lockstep"),
    donate_argnames="states",
    compiler_options=_COMPILER_OPTIONS,
)
def advance(
    states: State,
    problem: Problem,
    schedule: Schedule,
    dials: Dials,
    blocks: Array,
    *,
    optimizer: str,
    kernel: Kernel,
    lockstep: bool,
) -> State:
    """Run a batch of restarts for so many blocks of steps, in place. Where a run is cut does not change its result.

    In `lockstep`, every block takes the same fixed number of steps, and a restart that has stopped takes steps of
    length zero. So a GPU tells the host once a block whether to go on, and no step has to choose between an old
    state and a new one. Otherwise the batch is a single restart, whose last block ends with its last step.
    """
    block = partial(_block, problem=problem, schedule=schedule, optimizer=optimizer, kernel=kernel, lockstep=lockstep)

    def run(block: Callable[[State, Dials], State], states: State, dials: Dials) -> State:
        return jax.lax.while_loop(
            lambda carry: (carry[0] < blocks) & is_running(carry[1], schedule.steps).any(),
            lambda carry: (carry[0] + 1, block(carry[1], dials)),
            (0, states),
        )[1]

    if len(states.step) > 1:
        return run(jax.vmap(block), states, dials)
    # A batch axis of one would hide plain matrix products from XLA's fast kernels.
    return jax.tree.map(lambda leaf: leaf[None], run(block, *jax.tree.map(lambda leaf: leaf[0], (states, dials))))


def _transformation(optimizer: str, momentum: Any = None) -> optax.GradientTransformation:
    return optax.scale_by_adam() if optimizer == "adam" else soap.scale_by_soap(momentum)


def _block(
    state: State, dials: Dials, problem: Problem, schedule: Schedule, optimizer: str, kernel: Kernel, lockstep: bool
) -> State:
    running, problem = is_running(state, schedule.steps), problem._replace(eps_reg=dials.eps_reg)
    two_body = residual_near(problem.two_body, kernel, state.parameters["vectors"], state.parameters["weights"])

    def one_round(_: int, state: State) -> State:
        state, surfaces = _freeze(state, dials, problem, schedule)

        def step(_: Any, state: State) -> State:
            here = two_body(state.parameters["vectors"], state.parameters["weights"])
            active = running & (state.step < schedule.steps) if lockstep else None
            return _step(state, dials, here, surfaces, problem, schedule, optimizer, active)

        steps = STEPS_PER_ROUND if lockstep else jnp.minimum(STEPS_PER_ROUND, schedule.steps - state.step)
        return jax.lax.fori_loop(0, steps, step, state)

    state = jax.lax.fori_loop(0, STEPS_PER_BLOCK // STEPS_PER_ROUND, one_round, state)
    if optimizer == "soap":
        state = state._replace(optimizer=soap.refresh_bases(state.optimizer))

    loss = state.figures.loss
    slot = jnp.minimum((state.step / schedule.steps * _HISTORY_POINTS).astype(jnp.int32), _HISTORY_POINTS - 1)
    moved = jnp.abs(loss - state.plateau_loss) >= schedule.tolerance * jnp.abs(loss)
    return state._replace(
        history=state.history.at[slot].set(jnp.stack([state.step.astype(loss.dtype), *state.figures])),
        plateau_loss=jnp.where(moved, loss, state.plateau_loss),
        plateau_step=jnp.where(moved, state.step, state.plateau_step),
    )


def _freeze(state: State, dials: Dials, problem: Problem, schedule: Schedule) -> tuple[State, Surfaces]:
    """Round this round's angles, and say where the vectors may move until the next."""
    if state.frozen is None or schedule.tree is None:
        return state, {"vectors": freezing.UnitSphere()}
    parameters, frozen = freezing.freeze_next(
        state.parameters,
        state.frozen,
        schedule.tree,
        dials.angle_steps,
        rounds_left=(schedule.freeze_until - state.step) // STEPS_PER_ROUND,
        most_rounded=state.step / (_QUICKEST_SHARE * schedule.freeze_until),
        level_weight=jnp.hypot(1, problem.probe_weight),
    )
    return state._replace(parameters=parameters, frozen=frozen), freezing.free_spheres(
        parameters, frozen, schedule.tree
    )


def _step(
    state: State,
    dials: Dials,
    two_body: Residual,
    surfaces: Surfaces,
    problem: Problem,
    schedule: Schedule,
    optimizer: str,
    active: Array | None,
) -> State:
    parameters = state.parameters
    dtype = parameters["vectors"].dtype
    done = (state.step / schedule.steps).astype(dtype)
    scales = LossScales(
        boost=1 + (schedule.boost - 1) * jnp.maximum(0, 1 - done / schedule.boost_until),
        softness=schedule.softness * (1 - done) + 1e-5,
        pinned_lambda=0.0 if state.frozen is None else state.frozen.lambda_sos,
        held_lambda_eff=dials.free_lambda_eff,
        surcharge_share=done**schedule.surcharge_power,
    )
    (gradients, by_residual), figures = jax.grad(evaluate, (0, 1), has_aux=True)(
        parameters, two_body.squared, problem, scales
    )
    gradients["vectors"] += by_residual * two_body.by_vectors
    gradients["weights"] += by_residual * two_body.by_weights

    free = {} if state.frozen is None else freezing.free_weights(state.frozen)
    gradients |= {name: gradients[name] * mask for name, mask in free.items()}
    gradients |= {name: surface.tangent(gradients[name], parameters[name]) for name, surface in surfaces.items()}
    free |= {name: surface.free for name, surface in surfaces.items() if surface.free is not None}
    if active is not None:
        # The moments would otherwise gather one gradient many times over, and carry it into the next phase.
        gradients = optax.tree.scale(active, gradients)

    direction, optimizer_state = _transformation(optimizer, schedule.momentum).update(gradients, state.optimizer)
    if optimizer == "adam":
        share = schedule.final_share**done
    else:
        warm = jnp.minimum((state.step + 1) / _WARM_UP, 1).astype(dtype)
        share = warm * ((1 - schedule.final_share) * (1 - done) ** schedule.power + schedule.final_share)
    taken: Any = 1
    if active is not None:
        share, taken = share * active, active
        figures = optax.tree.where(active, figures, state.figures)
    moved = {
        name: leaf - share * schedule.rates[name] * direction[name] * free.get(name, 1)
        for name, leaf in parameters.items()
    }
    moved |= {name: surface.retract(moved[name], parameters[name]) for name, surface in surfaces.items()}
    return state._replace(step=state.step + taken, parameters=moved, optimizer=optimizer_state, figures=figures)
