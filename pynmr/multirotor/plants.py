"""The plants that a rate controller must hold: over the uncertainty, and over the throttle."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pynmr.core.lti import Array, ComplexArray, StateSpace
from pynmr.core.sampling import hold_change
from pynmr.multirotor.axis_model import DAMPING, AxisModel
from pynmr.multirotor.flight_response import FlightResponse, filter_response

# A dive and a punch-out. Beyond them the mixer has little torque left to give.
THROTTLE_RANGE = (0.15, 0.9)
_LEAST_GAIN = 0.3  # of the hover's: idling rotors still steer


@dataclass(frozen=True, eq=False)
class PlantSet:
    """Frequency responses at the loop's period, in the log's units.

    Of the sets, the first is the estimate and the rest are drawn about it. Of the throttles, the
    first is the hover's.
    """

    hz: Array
    dt: float
    throttles: Array
    responses: ComplexArray  # [set, throttle, frequency]
    # [set, frequency]: without poles, and zero at each of the plant's that is not well stable.
    denominators: ComplexArray
    gyro_filter: ComplexArray  # lies between the body's rate and the measurement
    models: tuple[StateSpace, ...]  # the estimate in a hover, and a few draws
    reduced: StateSpace  # what the controller's observer is built on
    delay: float  # of `reduced`, in seconds

    @classmethod
    def of_model(cls, model: AxisModel, flight: FlightResponse, dt: float, shown: int) -> PlantSet:
        """`shown` draws become state-space models too."""
        hz = _grid(dt)
        in_hover, per_throttle = (each * hold_change(hz, 0, dt) for each in model.terms(hz))
        s, reduced = 2j * np.pi * hz.astype(complex), model.reduced()
        return cls(
            hz,
            dt,
            *_over_throttle(in_hover, per_throttle, flight),
            (s + model.parameters[:, DAMPING, None]) / (s + 1),
            filter_response(model.gyro_filters, hz),
            tuple(model.plant(index).sampled(dt) for index in range(shown + 1)),
            reduced.sampled(dt),
            reduced.delay,
        )

    @classmethod
    def of_systems(
        cls, plants: Sequence[StateSpace], flight: FlightResponse, delay: float
    ) -> PlantSet:
        """From models of any order, which say nothing of throttle: its likely laws stand in."""
        dt, (slope, spread) = plants[0].dt, flight.likely_slope
        slopes = (
            slope + spread * np.r_[0, np.random.default_rng(0).standard_normal(len(plants) - 1)]
        )
        hz = _grid(dt, np.linalg.eigvals(plants[0].a))
        in_hover = np.array([plant.response(hz)[:, 0, 0] for plant in plants])
        back = np.exp(-2j * np.pi * dt * hz)[:, None]
        return cls(
            hz,
            dt,
            *_over_throttle(in_hover, in_hover * slopes[:, None], flight),
            np.array([np.prod(1 - back * np.linalg.eigvals(plant.a), axis=1) for plant in plants]),
            np.ones(len(hz), complex),
            tuple(plants),
            plants[0],
            delay,
        )

    def relative_gains(self, hz: float) -> Array:
        """Each plant's gain at `hz` over its own in a hover, indexed [set, throttle]."""
        gains = np.abs(self.responses[..., np.searchsorted(self.hz, hz)])
        return gains / gains[:, :1]


def _over_throttle(
    in_hover: ComplexArray, per_throttle: ComplexArray, flight: FlightResponse
) -> tuple[Array, ComplexArray]:
    hover, slope = flight.hover, per_throttle / in_hover
    throttles = np.array([hover, min(THROTTLE_RANGE[0], hover), max(THROTTLE_RANGE[1], hover)])
    # A gain that falls with throttle levels off, so it is not followed beyond the flight's own.
    falling = np.minimum(throttles, flight.highest_throttle)
    reach = np.where(slope.real[:, None] < 0, falling[:, None], throttles[:, None]) - hover
    change = reach * slope[:, None]
    change /= np.maximum(-change.real / (1 - _LEAST_GAIN), 1)
    return throttles, in_hover[:, None] * (1 + change)


def _grid(dt: float, poles: Sequence[complex] | np.ndarray = ()) -> Array:
    """Dense where a rate loop works, and through each resonance."""
    nyquist = 0.5 / dt
    top = min(100, nyquist / 2)
    parts = [
        np.geomspace(1e-4, 0.3, 22),
        np.geomspace(0.3, top, round(32 * np.log10(top / 0.3))),
        np.geomspace(top, nyquist, round(16 * np.log10(nyquist / top))),
    ]
    for pole in poles:
        centre, width = np.angle(pole), max(abs(np.log(abs(pole) + 1e-300)), 1e-6)
        if width < 0.15 * centre:
            angles = centre + width * np.sinh(np.linspace(-3.5, 3.5, 28))
            parts.append(np.clip(angles / np.pi * nyquist, 1e-4, nyquist))
    return np.unique(np.concatenate(parts).round(12))
