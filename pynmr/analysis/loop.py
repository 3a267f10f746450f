"""A law in closed loop with every plant that the log allows, on a grid of frequencies.

Stability is judged by the generalised Nyquist criterion: det(I + L), times the open loop's
characteristic polynomial in 1/z, must not wind round the origin.

S. Skogestad and I. Postlethwaite, Multivariable Feedback Control, 2nd ed., 2005, chapter 4.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from pynmr.core.frequency_response import FrequencyResponse
from pynmr.core.law import ControlLaw
from pynmr.core.lti import Array, ComplexArray, StateSpace
from pynmr.core.sampling import hold_change
from pynmr.identification.model_set import ModelSet
from pynmr.spectral.noise import Noise


@dataclass(frozen=True, eq=False)
class LoopResponse:
    """Loop gains L are taken at the commands, or at the measurements if those are fewer."""

    gains: ComplexArray  # [plant, frequency, ·, ·], the learned plant first
    stable: np.ndarray  # [plant]
    measured_gains: ComplexArray  # [frequency, ·, ·]
    measured_error: Array  # standard error of those
    load_response: ComplexArray  # from a load at the input to y
    command_noise: float  # standard deviation
    output_variance: Array  # of y and u, under the log's own noise and disturbances
    command_variance: Array


class LoopAnalysis:
    """Everything about the plants that does not depend on the law."""

    def __init__(
        self, models: ModelSet, measured: FrequencyResponse, noise: Noise, hold: float
    ) -> None:
        self.dt, self.noise = models.plant.dt, noise
        self.band_hz = (measured.band_hz[0], min(measured.band_hz[1], 0.5 / self.dt))
        self.hz = _grid(models.plant, self.band_hz[0])
        self.plants, self._open_loop = self._on_grid(models.plants)
        # Near the loop's own Nyquist frequency, a faster log's response misses the aliases.
        same_period = np.isclose(hold, self.dt)
        used = measured.informative & (measured.hz < (0.5 if same_period else 0.2) / self.dt)
        self.measured_hz = measured.hz[used]
        change = hold_change(self.measured_hz, hold, self.dt)[:, None, None]
        later = np.exp(-2j * np.pi * self.dt * self.measured_hz)[:, None, None]
        self.measured = measured.response[used] * change + models.feedthrough * (later - change)
        self.measured_error = measured.error[used]
        self.learned_at_measured = models.plant.response(self.measured_hz)
        self._at_noise = models.plant.response(noise.hz)
        self._all_hz = np.concatenate([self.hz, self.measured_hz, noise.hz])

    def including(self, plants: Sequence[StateSpace]) -> LoopAnalysis:
        """The same analysis with more plants, which come last."""
        wider = copy(self)
        if plants:
            responses, open_loop = self._on_grid(plants)
            wider.plants = np.concatenate([self.plants, responses])
            wider._open_loop = np.concatenate([self._open_loop, open_loop])
        return wider

    def _on_grid(self, plants: Sequence[StateSpace]) -> tuple[ComplexArray, ComplexArray]:
        """Each plant's response, and its characteristic polynomial in 1/z."""
        back = np.exp(-2j * np.pi * self.dt * self.hz)[:, None]
        polynomials = [np.prod(1 - back * np.linalg.eigvals(each.a), axis=1) for each in plants]
        return np.array([each.response(self.hz) for each in plants]), np.array(polynomials)

    def close(self, law: ControlLaw) -> LoopResponse:
        denominator, numerator = law.fraction(self._all_hz, self.dt)
        sizes = np.cumsum([len(self.hz), len(self.measured_hz)])
        on_grid, on_measured, on_noise = np.split(_divide(denominator, numerator), sizes)
        gains = _loop_gain(on_grid, self.plants)
        identity = np.eye(gains.shape[-1])

        # The closed loop's characteristic polynomial in 1/z must not wind round the origin.
        polynomial = _det(identity + gains) * _det(denominator[: sizes[0]]) * self._open_loop
        turn = np.angle(polynomial[:, 1:] * polynomial[:, :-1].conj()).sum(axis=1)
        stable = (np.abs(turn) < np.pi / 2) & (polynomial[:, -1].real > 0)

        plant, outputs = self.plants[0], np.eye(self.plants.shape[2])
        to_y = _divide(outputs + self._at_noise @ on_noise, outputs + 0 * on_noise[:, :1, :1])
        to_u = np.abs(on_noise @ to_y) ** 2
        return LoopResponse(
            gains,
            stable,
            _loop_gain(on_measured, self.measured),
            np.sqrt(
                (_loop_gain(np.abs(on_measured) ** 2, self.measured_error**2)).real.max((1, 2))
            ),
            _divide(outputs + plant @ on_grid, plant),
            float(np.sqrt(np.einsum("fmp,fp->", to_u, self.noise.sensor) / to_u.shape[1])),
            np.einsum("fqp,fp->q", np.abs(to_y) ** 2, self.noise.unexplained),
            np.einsum("fmp,fp->m", to_u, self.noise.unexplained),
        )


def singular_range(matrices: ComplexArray) -> tuple[Array, Array]:
    """The smallest and largest singular value of each square matrix."""
    size = matrices.shape[-1]
    if size == 1:
        return np.abs(matrices[..., 0, 0]), np.abs(matrices[..., 0, 0])
    if size == 2:
        total, product = (np.abs(matrices) ** 2).sum(axis=(-2, -1)), np.abs(_det(matrices))
        largest = np.sqrt((total + np.sqrt(np.maximum(total**2 - 4 * product**2, 0))) / 2)
        return product / (largest + 1e-300), largest
    values = np.sqrt(np.abs(np.linalg.eigvalsh(matrices @ matrices.conj().swapaxes(-1, -2))))
    return values[..., 0], values[..., -1]


def return_difference(gains: ComplexArray) -> Array:
    """How near the loop gain comes to −1: the inverse of the sensitivity."""
    return singular_range(np.eye(gains.shape[-1]) + gains)[0]


def crossovers(hz: Array, gains: ComplexArray) -> Array:
    """The frequencies at which the loop's largest gain falls through 1."""
    level = np.log(singular_range(gains)[1] + 1e-300)
    before = np.flatnonzero((level[:-1] >= 0) & (level[1:] < 0))
    share = level[before] / (level[before] - level[before + 1])
    return hz[before] * (hz[before + 1] / hz[before]) ** share


def _grid(plant: StateSpace, lowest_hz: float) -> Array:
    """Dense enough to follow the phase through the delay and through each resonance."""
    nyquist = 0.5 / plant.dt
    start = min(lowest_hz, nyquist / 10) / 3
    parts = [
        np.geomspace(start / 1e4, start, 30),
        np.geomspace(start, nyquist, int(55 * np.log10(nyquist / start))),
        np.linspace(start, nyquist, 4 * min(plant.delay, 16) + 8),
    ]
    for pole in np.linalg.eigvals(plant.a):
        centre, width = np.angle(pole), max(abs(np.log(abs(pole) + 1e-300)), 1e-6)
        if width < 0.15 * centre:
            angles = centre + width * np.sinh(np.linspace(-3.5, 3.5, 28))
            parts.append(np.clip(angles / np.pi * nyquist, start, nyquist))
    return np.unique(np.concatenate(parts))


def _loop_gain(controller: ComplexArray, plant: ComplexArray) -> ComplexArray:
    first, second = (
        (controller, plant) if plant.shape[-1] <= plant.shape[-2] else (plant, controller)
    )
    # For matrices this small, a sum over the inner index is far quicker than a stacked product.
    product = first[..., :1] * second[..., :1, :]
    for inner in range(1, first.shape[-1]):
        product += first[..., inner, None] * second[..., inner, None, :]
    return product


def _divide(denominator: ComplexArray, numerator: ComplexArray) -> ComplexArray:
    if denominator.shape[-1] == 1:
        return numerator / denominator
    return np.linalg.solve(denominator, numerator)


def _det(matrices: ComplexArray) -> ComplexArray:
    if matrices.shape[-1] == 1:
        return matrices[..., 0, 0]
    if matrices.shape[-1] == 2:
        return matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]
    return np.linalg.det(matrices)
