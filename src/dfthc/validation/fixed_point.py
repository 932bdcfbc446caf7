"""Solving residual(t) = 0, where t + residual(t) is one step of an iteration that may not converge."""

from collections.abc import Callable

import numpy as np

from dfthc.arrays import FloatArray

Residual = Callable[[FloatArray], FloatArray]

_DIIS_SPACE = 40
_DIIS_BYTES = 2e9
_PULLS = (1.0, 0.3, 0.1, 0.03, 0.01)
_FAIR_TRIAL = 15
_KRYLOV_BLOCK = 4
_FINITE_STEP = 1e-6


def solve_with_retries(
    residual: Residual, guess: FloatArray, *, tolerance: float, max_iterations: int
) -> FloatArray | None:
    """DIIS; then DIIS with damping; then a fading pull towards the guess. None if all fail."""
    for damping in (1.0, 0.4):
        solution = _diis(residual, guess, damping, tolerance, max_iterations)
        if solution is not None:
            return solution
    solution = guess
    for pull in (*_PULLS, 0.0):

        def pulled(vector: FloatArray, pull: float = pull) -> FloatArray:
            return (residual(vector) - pull * (vector - guess)) / (1 + pull)

        solution = _diis(pulled, solution, 0.7, 1e-3 * pull or tolerance, max_iterations)
        if solution is None:
            break
    return solution


def solve_or_give_up(
    residual: Residual, guess: FloatArray, *, tolerance: float, max_iterations: int
) -> FloatArray | None:
    """DIIS alone. None as soon as it falls behind the pace that would reach `tolerance` in time."""
    norms: list[float] = []

    def watched(vector: FloatArray) -> FloatArray:
        error = residual(vector)
        norms.append(float(np.linalg.norm(error)))
        on_pace = norms[0] * (tolerance / max(norms[0], tolerance)) ** (len(norms) / max_iterations)
        hopeless = len(norms) >= _FAIR_TRIAL and min(norms) > max(on_pace, tolerance)
        return error * np.nan if hopeless else error

    return _diis(watched, guess, 1.0, tolerance, max_iterations)


def probe_jacobian(residual: Residual, solution: FloatArray, rank: int) -> FloatArray:
    """A low-rank inverse of the Jacobian at a solution, for `preconditioned`; (2, rank, size).

    A Krylov space holds the slow directions S and their images Y = JS. With Y = QT, a Newton step takes
    the residual Q c to −S T⁻¹ c. Returned are Q and (S + Y) T⁻¹, as rows.
    """
    rng = np.random.default_rng(0)
    centre = residual(solution)
    directions, images = np.empty((2, rank, solution.size))
    for index in range(rank):
        noise = rng.normal(size=solution.size) * (np.abs(solution) + 1e-3)
        # A trace of noise keeps the directions independent when the Krylov space runs out.
        direction = noise if index < _KRYLOV_BLOCK else images[index - _KRYLOV_BLOCK] + 1e-8 * noise
        for _ in range(2):
            direction = direction - directions[:index] @ direction @ directions[:index]
        directions[index] = direction / np.linalg.norm(direction)
        images[index] = (residual(solution + _FINITE_STEP * directions[index]) - centre) / _FINITE_STEP
    basis, triangle = np.linalg.qr(images.T)
    return np.stack([basis.T, np.linalg.solve(triangle.T, directions + images)])


def preconditioned(residual: Residual, inverse: FloatArray) -> Residual:
    """The same equations, with Newton steps along the directions that `probe_jacobian` found."""

    def step(vector: FloatArray) -> FloatArray:
        plain = residual(vector)
        return plain - inverse[0] @ plain @ inverse[1]

    return step


def _diis(
    residual: Residual, vector: FloatArray, damping: float, tolerance: float, max_iterations: int
) -> FloatArray | None:
    space = int(np.clip(_DIIS_BYTES / (16 * vector.size), 6, _DIIS_SPACE))
    trials, errors = np.empty((2, space, vector.size))
    overlaps = np.empty((space, space))
    for iteration in range(max_iterations):
        error = residual(vector)
        norm = np.linalg.norm(error)
        if not norm < 1e6:
            return None
        if norm < tolerance:
            return vector + error
        slot, used = iteration % space, min(iteration + 1, space)
        trials[slot], errors[slot] = vector + damping * error, error
        overlaps[slot, :used] = overlaps[:used, slot] = errors[:used] @ error
        # Scaled to a unit diagonal, as the errors span many orders of magnitude.
        scale = 1 / np.sqrt(np.diagonal(overlaps)[:used])
        cosines = overlaps[:used, :used] * np.outer(scale, scale)
        weights = scale * np.linalg.solve(cosines + 1e-13 * np.eye(used), scale)
        vector = weights / weights.sum() @ trials[:used]
    return None
