"""Continuous-time value iteration with resets, which Algorithms 1 and 2 of Li et al. share."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from pynmr.core.errors import InadequateData, InputError
from pynmr.core.lti import Array
from pynmr.core.verdict import refusal


def _harmonic(iteration: int) -> float:
    return 1 / (1 + iteration)


def _doubling(resets: int) -> float:
    return 5 * 2.0**resets


@dataclass(frozen=True)
class Schedule:
    """How to iterate. The default step sizes and reset sets are those of the paper's example.

    P starts at `start` I and takes steps of size γᵢ = `step_size(i)`. It goes back to the start
    when ‖P‖_F exceeds `bound(j)`, where j counts the resets so far; each reset also multiplies
    the steps by `shrink`. The iteration has converged when ‖ΔP‖_F / γᵢ ≤ `tolerance`, over one
    step or over the latter half of all so far. It is refused if that takes more than
    `max_iterations` or `max_resets`. With `tolerance=None` it takes exactly `max_iterations` steps.
    """

    step_size: Callable[[int], float] = _harmonic
    bound: Callable[[int], float] = _doubling
    start: float = 1.0
    tolerance: float | None = 1e-3
    max_iterations: int = 300_000
    max_resets: int = 500
    shrink: float = 1.0

    def __post_init__(self) -> None:
        for name in ("start", "tolerance", "max_iterations", "shrink"):
            value = getattr(self, name)
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"A schedule's {name} must be a positive number, not {value}.")


@dataclass(frozen=True, eq=False)
class Solution:
    """The iterates P and K = R⁻¹BᵀP, for u = −K x.

    The history holds each of the first 200 iterations, then ever fewer, and always the last.
    """

    iterations: tuple[int, ...]
    values: Array  # P at each of `iterations`
    gains: Array  # K at each
    changes: tuple[float, ...]  # ‖ΔP‖_F / γ at each
    resets: int

    @property
    def value(self) -> Array:
        return self.values[-1]

    @property
    def gain(self) -> Array:
        return self.gains[-1]


def iterate(
    slope: Callable[[Array], Array], to_gain: Array, schedule: Schedule, frame: Array
) -> Solution:
    """Run P ← P + γ slope(P), where slope(P) = O(P) − KᵀRK and K = `to_gain` P.

    The schedule's start and norms apply to frameᵀ P frame, so that they can be stated in other
    coordinates than the well-conditioned ones in which the arithmetic is done.
    """
    inverse = np.linalg.inv(frame)
    value = start = schedule.start * inverse.T @ inverse
    history: list[tuple[int, Array, float]] = []
    resets = recorded = 0
    marked, mark, elapsed = 0, value, 0.0  # an earlier iteration, its P, and Σγ since
    with np.errstate(over="ignore", invalid="ignore"):
        for iteration in range(schedule.max_iterations + 1):
            direction = slope(value)
            change = _norm(direction, frame)
            if schedule.tolerance is None:
                done = iteration == schedule.max_iterations
            else:
                done = change <= schedule.tolerance
                if iteration > 2 * marked:
                    # Rounding can hold each step's change above the tolerance when P is at rest.
                    # It averages out over many steps, as a true drift does not.
                    moved = max(_norm(value - mark, frame), change * elapsed / (iteration - marked))
                    done |= moved <= schedule.tolerance * elapsed
                    marked, mark, elapsed = iteration, value, 0.0
            if done or iteration > recorded + recorded // 200 or not history:
                history.append((iteration, value, change))
                recorded = iteration
            if done:
                iterations, values, changes = zip(*history, strict=True)
                stacked = np.array(values)
                return Solution(iterations, stacked, to_gain @ stacked, changes, resets)
            step = schedule.step_size(iteration) * schedule.shrink**resets
            value, elapsed = value + step * direction, elapsed + step
            if not _norm(value, frame) <= schedule.bound(resets):
                value, resets = start, resets + 1
                if resets > schedule.max_resets:
                    break
    raise InadequateData(
        "convergence",
        f"Value iteration did not converge in {iteration} iterations and {resets} resets.",
        "Check that the commands can stabilise the plant. If so, choose weights that bring the "
        "loop's slowest and fastest modes closer together, or use the default method.",
    )


def _norm(value: Array, frame: Array) -> float:
    flat = frame.T.dot(value).dot(frame).ravel()
    return math.sqrt(flat.dot(flat))


def suited_schedule(a: Array, b: Array, cost: Array, r: Array, size: float) -> Schedule:
    """A schedule on the time scale of ẋ = a x + b u with running cost xᵀ cost x + uᵀ r u.

    The iteration is Euler's method on the Riccati equation. Near the solution its modes are twice
    the optimal loop's poles, which the Hamiltonian gives, so they bound the step. Steps of
    1/(1+i) suit only poles near 1 rad/s: a mode at −λ decays as i^(−2λ). `size` is the norm of
    the slope at P = 0.
    """
    poles = np.linalg.eigvals(np.block([[a, -b @ np.linalg.solve(r, b.T)], [-cost, -a.T]]))
    speed = np.abs(poles).clip(min=1e-100)
    # A pole on the axis cannot converge at any step; the floor lets the iteration say so.
    decay = np.maximum(np.abs(poles.real), 1e-6 * speed)
    step = float(0.5 * (decay / speed**2).min())
    return Schedule(
        step_size=lambda iteration: step / (1 + iteration / 200_000),
        bound=lambda resets: 1e20 * step * size * 2.0**resets,
        start=1e-12 * step * size,
        tolerance=1e-9 * size,
        # Five times what the slowest mode needs.
        max_iterations=int(np.clip(50 / (step * decay.min()), 10_000, Schedule.max_iterations)),
        # Only divergence passes these bounds. Far from the solution, it may take smaller steps.
        max_resets=4,
        shrink=0.3,
    )


@contextmanager
def refusing() -> Iterator[None]:
    """Report inadequate data as the public `Refusal`."""
    try:
        yield
    except InadequateData as error:
        raise refusal(error) from None
