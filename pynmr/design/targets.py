"""Steady-state target calculation, and which outputs can have integral action.

The plant rests at the setpoint r where x = a x + b u and r = c x + d u.

K. Muske and J. Rawlings, "Model predictive control with linear models", AIChE Journal 39(2), 1993.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import scipy

from pynmr.core.lti import Array, StateSpace
from pynmr.design.observer import DisturbanceModel
from pynmr.identification.model_set import ModelSet

_LEAST_GAIN = 1e-3  # at DC, between signals of unit size


@dataclass(frozen=True, eq=False)
class Targets:
    """The plant rests at x = state · r under u = command · r, less the load."""

    state: Array
    command: Array
    load: DisturbanceModel
    tracked: tuple[int, ...]  # the outputs that follow their setpoints
    holds: bool  # whether the plant can hold them at a constant value

    @property
    def integrated(self) -> tuple[int, ...]:
        return self.tracked if self.holds and self.load.size else ()


def find_targets(models: ModelSet, integral: bool, lowest_hz: float) -> Targets:
    """Track as many outputs as there are commands, the first named first.

    With a zero at DC, or a gain there whose sign is in doubt, an integrator would run away.
    The load then fades, well below the lowest frequency that the log shows.
    """
    plant = models.plant
    inputs, outputs = plant.inputs, plant.outputs
    count = min(inputs, outputs)
    x, u, y = _equilibria(plant)

    def directions(tracked: tuple[int, ...]) -> Array:
        """The commands that are left once those that move no tracked output are set aside."""
        idle = u @ np.linalg.svd(y[list(tracked)])[2][count:].T
        return np.linalg.svd(idle)[0][:, inputs - count :] if inputs > count else np.eye(inputs)

    def holdable(tracked: tuple[int, ...]) -> bool:
        if np.linalg.svd(y[list(tracked)], compute_uv=False)[-1] < _LEAST_GAIN:
            return False
        along = directions(tracked)
        plants = (plant, *models.draws)
        gains = [_gain_at_dc(each, tracked, along, lowest_hz) for each in plants]
        # A zero far below the band is extrapolated, and with it the sign of the gain at DC.
        slowest = np.linalg.det(plant.response(np.array([lowest_hz]))[0, list(tracked)] @ along)
        return bool(np.min(np.array(gains) / gains[0]) > 0.1 and abs(gains[0] / slowest) > 0.3)

    choices = list(combinations(range(outputs), count))
    tracked = next(filter(holdable, choices), None)
    holds = tracked is not None
    tracked = tracked or choices[0]
    select = np.eye(outputs)[list(tracked)]
    # Without an equilibrium at the setpoint, the command is made as costly as the error.
    aim = np.linalg.pinv(select @ y) @ select if holds else y.T @ select.T @ select

    load = DisturbanceModel(np.zeros((inputs, 0)), np.zeros((outputs, 0)))
    if integral and holds:
        # The other outputs get a bias each, or theirs would leak into the tracked ones.
        others = np.delete(np.eye(outputs), tracked, axis=1)
        at_input = np.pad(directions(tracked), ((0, 0), (0, outputs - count)))
        load = DisturbanceModel(at_input, np.pad(others, ((0, 0), (count, 0))))
    elif integral:
        pole = math.exp(-2 * math.pi * lowest_hz / 5 * plant.dt)
        load = DisturbanceModel(directions(tracked), np.zeros((outputs, count)), pole)
    return Targets(x @ aim, u @ aim, load, tracked, holds)


def slowest_zero_hz(plant: StateSpace, targets: Targets) -> float:
    """Of the transmission zeros from the load to the tracked outputs."""
    along = targets.load.at_input[:, : len(targets.tracked)]
    system = _system_matrix(plant, targets.tracked, along)
    states = np.diag(1.0 * (np.arange(len(system)) < plant.order))
    zeros = 1 - scipy.linalg.eigvals(system, states)
    rates = np.abs(np.log(zeros[np.isfinite(zeros) & (zeros != 0)]))
    return float(rates.min(initial=np.inf) / (2 * np.pi * plant.dt))


def _equilibria(plant: StateSpace) -> tuple[Array, Array, Array]:
    """A basis (x, u, y) of the states of rest, in which [u; y] is orthonormal."""
    order = plant.order
    basis = np.linalg.svd(np.hstack([plant.a - np.eye(order), plant.b]))[2][order:].T
    x, u = basis[:order], basis[order:]
    seen, change = np.linalg.qr(np.vstack([u, plant.c @ x + plant.d @ u]))
    return x @ np.linalg.pinv(change), seen[: plant.inputs], seen[plant.inputs :]


def _gain_at_dc(
    plant: StateSpace, tracked: tuple[int, ...], along: Array, lowest_hz: float
) -> float:
    """The numerator at DC over the size of the denominator at `lowest_hz`.

    Unlike the gain itself, it keeps its sign when an integrator's pole strays across 1. Unlike
    the numerator alone, it is not scaled by a fast pole and zero that cancel.
    """
    numerator = np.linalg.det(_system_matrix(plant, tracked, along))
    z = np.exp(2j * np.pi * lowest_hz * plant.dt)
    return float(numerator / abs(np.linalg.det(z * np.eye(plant.order) - plant.a)))


def _system_matrix(plant: StateSpace, tracked: tuple[int, ...], along: Array) -> Array:
    """Rosenbrock's [[zI − a, −b], [c, d]] at z = 1, from the commands `along` to those outputs."""
    rows = list(tracked)
    top = np.hstack([np.eye(plant.order) - plant.a, -plant.b @ along])
    return np.vstack([top, np.hstack([plant.c[rows], plant.d[rows] @ along])])
