"""Fitting DFTHC factors from random starts."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from typing import Literal

import numpy as np

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.factorization.encoding import frobenius_error
from dfthc.factorization.factors import BitWidths, Factors
from dfthc.factorization.optimizer import devices
from dfthc.factorization.optimizer.batches import BatchRunner, Restart
from dfthc.factorization.optimizer.batches import Progress as Progress
from dfthc.factorization.optimizer.checkpoint import Checkpoint
from dfthc.factorization.optimizer.memory import check_memory, fit_memory
from dfthc.factorization.optimizer.phases import final_factors
from dfthc.factorization.settings import CostLoss, FitOptions, FitRequest, Loss, loss_value
from dfthc.factorization.shape import Shape
from dfthc.hamiltonian.integrals import Hamiltonian

_LOG = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, kw_only=True)
class FitResult:
    """One restart. A diverged one has a cause in place of factors and figures.

    Attributes:
        seed: the seed of its random start.
        status: `ok` says that the optimizer ended on finite numbers. Only `check` says whether the fit is accurate.
        cause: why it diverged.
        factors: the fitted sum of squares.
        loss: the loss, recomputed from the factors in 64 bits. For the loss `cost`, it leaves out the terms of the
            probe determinants and of the one-body part.
        eps_fro: the Frobenius norm of the error in the two-electron integrals, in hartree, also in 64 bits.
        steps: how many steps it took, those of the rounding included.
        seconds: its share of the batch's time, compiling included.
        history: rows of (step, loss, eps_fro, lambda_sos, e_gap) along the way, in the precision of the steps.
    """

    seed: int
    status: Literal["ok", "diverged"]
    cause: str | None = None
    factors: Factors | None = None
    loss: float | None = None
    eps_fro: float | None = None
    steps: int
    seconds: float
    history: FloatArray


def fit_restarts(
    hamiltonian: Hamiltonian,
    shape: Shape,
    loss: Loss,
    seeds: Sequence[int],
    *,
    options: FitOptions | None = None,
    bits: BitWidths | None = None,
    checkpoint_folder: Path | None = None,
    checkpoint_seconds: float = 60.0,
    progress: Callable[[Progress], None] | None = None,
) -> Iterator[FitResult]:
    """Fit DFTHC factors from a random start for each seed.

    Args:
        hamiltonian: the integrals to fit.
        shape: (R, B, C).
        loss: what to minimize.
        seeds: one for each restart.
        options: how to minimize, and on which device. A batch that exhausts the device's memory is halved.
        bits: if given, the factors are rounded to these widths inside the fit. With `angle_bits`, their angles
            are those of the balanced tree.
        checkpoint_folder: a restart that finds its checkpoint here goes on from it, on any device and in a batch
            of any size. On the same kind of processor and with the same batch, it gives the very same factors.
        checkpoint_seconds: the time between checkpoints.
        progress: called about twice a second.

    Yields:
        Each restart's result as it ends, in the order of `seeds`.

    Raises:
        DfthcError: if the request is refused, the device is missing, or one restart does not fit in its memory.
    """
    yield from fit_together(
        hamiltonian,
        loss,
        [FitRequest(int(seed), shape, bits, loss.eps_reg) for seed in seeds],
        frame=shape,
        options=options or FitOptions(),
        checkpoint_folder=checkpoint_folder,
        checkpoint_seconds=checkpoint_seconds,
        progress=progress,
    )


def fit_together(
    hamiltonian: Hamiltonian,
    loss: Loss,
    requests: Sequence[FitRequest],
    *,
    frame: Shape,
    options: FitOptions,
    checkpoint_folder: Path | None = None,
    checkpoint_seconds: float = 60.0,
    progress: Callable[[Progress], None] | None = None,
) -> Iterator[FitResult]:
    """`fit_restarts` for restarts that differ in R, in their widths or in ε_reg, and share one program and its batches.

    The program is compiled for the shape `frame`, which has their B and C, and at least their R.
    """
    if not requests:
        return
    _check_requests(hamiltonian, frame, loss, requests, options)
    device = devices.find_device(options.device)
    try:
        with devices.running_on(device, options):
            runner = BatchRunner.prepare(hamiltonian, frame, loss, options, requests[0].bits, device)
            size = devices.batch_size(device, options, len(requests), runner.device_bytes)
    except RuntimeError as error:
        if devices.is_out_of_memory(error):
            raise _too_large(hamiltonian, frame, loss, options, device) from error
        raise
    pending = list(requests)
    checkpoints = {
        request: Checkpoint.of_fit(checkpoint_folder, checkpoint_seconds, hamiltonian, frame, loss, options, request)
        for request in requests
        if checkpoint_folder is not None
    }
    while pending:
        batch = _in_one_phase(pending[:size], checkpoints)
        try:
            with devices.running_on(device, options):
                restarts = runner.run(batch, checkpoints, progress)
        except RuntimeError as error:
            if not devices.is_out_of_memory(error):
                raise
            if len(batch) == 1:
                raise _too_large(hamiltonian, frame, loss, options, device) from error
            size = len(batch) // 2
            _LOG.warning("A batch of %d restarts ran out of device memory. Going on with %d.", len(batch), size)
            continue
        for restart in restarts:
            yield _result(restart, hamiltonian, loss)
            if restart.checkpoint is not None:
                restart.checkpoint.remove()
        del pending[: len(batch)]


def _in_one_phase(requests: list[FitRequest], checkpoints: Mapping[FitRequest, Checkpoint]) -> list[FitRequest]:
    """The leading restarts that can share a batch, since they stopped in one phase or have not begun."""
    if not checkpoints:
        return requests
    first = checkpoints[requests[0]].phase()
    return [requests[0], *takewhile(lambda request: checkpoints[request].phase() == first, requests[1:])]


def _check_requests(
    hamiltonian: Hamiltonian, frame: Shape, loss: Loss, requests: Sequence[FitRequest], options: FitOptions
) -> None:
    if (seed := min(request.seed for request in requests)) < 0:
        raise DfthcError(f"A seed must be 0 or more, not {seed}.")
    kinds = {request.bits and request.bits.angle_bits is None for request in requests}
    if len(kinds) > 1 or any(replace(one.shape, ranks=max(one.shape.ranks, frame.ranks)) != frame for one in requests):
        raise ValueError(f"These restarts cannot share the program of the shape {frame}.")
    is_rounded = requests[0].bits is not None
    if is_rounded and (options.optimizer != "soap" or not isinstance(loss, CostLoss)):
        raise DfthcError("Rounding inside the fit needs the optimizer `soap` and the loss `cost`.")
    if is_rounded and hamiltonian.num_orbitals < 2:
        raise DfthcError("Rounding inside the fit needs 2 orbitals or more.")
    check_memory(hamiltonian.num_orbitals, frame, np.dtype(options.precision).itemsize)


def _too_large(hamiltonian: Hamiltonian, shape: Shape, loss: Loss, options: FitOptions, device: object) -> DfthcError:
    itemsize = np.dtype(options.precision).itemsize
    needed = fit_memory(hamiltonian.num_orbitals, shape, itemsize, probes=isinstance(loss, CostLoss)).device_bytes()
    return DfthcError(
        f"One restart of the shape {shape} does not fit in the memory of the device {device}. It needs up to "
        f"{needed / 1e9:.2g} GB. Use a device with more free memory, or a smaller shape."
    )


def _result(restart: Restart, hamiltonian: Hamiltonian, loss: Loss) -> FitResult:
    request, steps = restart.request, int(restart.history[-1, 0])
    loss = replace(loss, eps_reg=request.eps_reg)
    result = FitResult(seed=request.seed, status="ok", steps=steps, seconds=restart.seconds, history=restart.history)
    if restart.point.has_diverged():
        return replace(result, status="diverged", cause="The loss stopped being finite.")
    factors = final_factors(hamiltonian, restart.point, request.bits)
    eps_fro = frobenius_error(hamiltonian, factors)
    return replace(result, factors=factors, eps_fro=eps_fro, loss=loss_value(loss, factors, eps_fro))
