"""Spline interpolation of samples, into the continuous trajectories that Li et al. integrate.

Over a step the signal s is a polynomial, so z(t) = exp(F t) z(0) + ∫ exp(F (t − τ)) g s(τ) dτ is
exact, by one exponential of a block matrix.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from pynmr.core.errors import InadequateData
from pynmr.core.lti import Array
from pynmr.paper.continuous_filter import ContinuousFilter

# The paper's probe has 12 samples a period at 1 kHz. Straight lines between them are 3% off.
DEGREE = 7
_LAG = 0.15  # per step: slow enough for a spline to follow, fast enough not to swell


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One record as a polynomial between each pair of samples, filtered exactly from rest."""

    bank: ContinuousFilter
    dt: float
    # [step, signal, k]: the k-th derivative at the step's start, with time counted in steps.
    derivatives: Array
    outputs: int  # the signals are y, then u
    offsets: bool = False  # whether a constant joins the transient coordinates

    @classmethod
    def through(
        cls,
        bank: ContinuousFilter,
        dt: float,
        u: Array,
        y: Array,
        hold: float,
        offsets: bool,
        kinks: Array | None = None,
    ) -> Trajectory:
        """`hold` is how long each sample of u acted: 0 for points on a smooth signal.

        Under held commands y has kinks at the samples. `kinks[k]` is the jump in derivative
        k + 1 for a unit step of each command, where known.
        """
        if is_held(hold, dt):
            commands = np.pad(u[:-1, :, None], ((0, 0), (0, 0), (0, DEGREE)))
        elif hold:
            # A faster loop's staircase acts like a smooth signal half a stair later.
            commands = _derivatives(_spline(u)(np.arange(len(u)) - hold / dt / 2))
        else:
            commands = _derivatives(u)
        if kinks is None:
            measurements = _derivatives(y)
        else:
            kinked = _with_kinks(u, kinks)
            measurements = kinked[:-1] + _derivatives(y - kinked[:, :, 0])
        return cls(bank, dt, np.hstack([measurements, commands]), y.shape[1], offsets)

    @property
    def steps(self) -> int:
        return len(self.derivatives)

    def at(self, fraction: float) -> tuple[Array, Array, Array, Array]:
        """z, ε, y and u at `fraction` of the way through each step, as [step, channel]."""
        decay, drive, powers = self._flow(fraction)
        states = self._states @ decay.T
        z = (states[:, :-1] + self.derivatives @ drive.T).reshape(self.steps, -1)
        transient = np.pad(states[:, -1], ((0, 0), (0, self.offsets)), constant_values=1)
        signals = self.derivatives @ powers
        return z, transient, signals[:, : self.outputs], signals[:, self.outputs :]

    def filtered(self, signals: Array) -> Array:
        """The filter's response to other signals [step, signal], each held for its step."""
        decay, drive, _ = self._flow(1)
        return _recur(decay, signals[:, :, None] * drive[:, 0]).reshape(self.steps, -1)

    @cached_property
    def _states(self) -> Array:
        """[step, signal, state] at each step's start. The transient is one more signal's."""
        decay, drive, _ = self._flow(1)
        states = _recur(decay, self.derivatives @ drive.T)
        kick = np.zeros((self.steps + 1, 1, self.bank.order))
        kick[0] = self.bank.g.T
        transient = _recur(decay, kick)[1:]
        transient[np.abs(transient) < 1e-100] = 0  # subnormal numbers are slow
        return np.hstack([states, transient])

    def _flow(self, fraction: float) -> tuple[Array, Array, Array]:
        """The maps from state to state, derivatives to state, and derivatives to signal."""
        order = self.bank.order
        generator = scipy.linalg.block_diag(self.bank.f * self.dt, np.eye(DEGREE + 1, k=1))
        generator[:order, order : order + 1] = self.bank.g * self.dt
        flow = scipy.linalg.expm(generator * fraction)
        return flow[:order, :order], flow[:order, order:], flow[order, order:]


def is_held(hold: float, dt: float) -> bool:
    return hold >= dt * (1 - 1e-6)


def shortest_record(bank: ContinuousFilter) -> int:
    """In fewer samples than this, a record's transient explains all of it."""
    return 2 * DEGREE + 2 * (bank.order + 1) ** 2


def require_length(samples: int, bank: ContinuousFilter) -> None:
    if samples < shortest_record(bank):
        raise InadequateData(
            "excitation",
            f"The rank condition cannot hold on stretches of {samples} samples.",
            f"Record for longer: well over {shortest_record(bank)} samples without a gap.",
        )


def _spline(samples: Array) -> scipy.interpolate.BSpline:
    return scipy.interpolate.make_interp_spline(np.arange(len(samples)), samples, k=DEGREE)


def _derivatives(samples: Array) -> Array:
    spline, starts = _spline(samples), np.arange(len(samples) - 1)
    return np.stack([spline(starts, nu=k) for k in range(DEGREE + 1)], axis=-1)


def _with_kinks(u: Array, kinks: Array) -> Array:
    """The derivatives at each sample of a bounded signal with the given kinks.

    It is the response of a chain of lags to the held u, which is the chain's last state here.
    """
    generator = np.eye(DEGREE + 1, k=-1) - _LAG * np.eye(DEGREE + 1)
    generator[0, -1], generator[-1] = 1, 0
    flow = scipy.linalg.expm(generator)
    states = np.dstack([_recur(flow[:-1, :-1], u[:, :, None] * flow[:-1, -1]), u])
    powers = np.array([np.linalg.matrix_power(generator, k)[:-1] for k in range(DEGREE + 1)])
    mix = np.tensordot(np.linalg.inv(powers[1:, :, -1]), kinks, 1)
    return np.tensordot(states, np.einsum("lpm,kls->mspk", mix, powers), 2)


def _recur(decay: Array, drive: Array) -> Array:
    """x⁺ = decay x + drive from rest, for a lower triangular `decay`."""
    states = np.zeros_like(drive)
    for row in range(len(decay)):
        forcing = drive[..., row] + states[..., :row] @ decay[row, :row]
        states[..., row] = scipy.signal.lfilter([0, 1], [1, -decay[row, row]], forcing, axis=0)
    return states
