"""Two-degree-of-freedom control: the setpoint's own path into the command.

In u = F r − C y, F is a gain on the filtered setpoint. The step response is linear in that gain,
which regularised least squares finds: minimise Σ (y − r)² + λ · effort. C is left alone.

I. Horowitz, Synthesis of Feedback Systems, 1963, chapter 6.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pynmr.analysis.baseline_setpoint import rise_time
from pynmr.analysis.loop import LoopAnalysis, crossovers, return_difference, singular_range
from pynmr.core.law import ControlLaw
from pynmr.core.lti import Array, StateSpace, spectral_radius
from pynmr.design.targets import Targets
from pynmr.identification.model_set import ModelSet

_POINTS = 150
_RISE = np.array([0.1, 0.3])  # the quickest and the usual aim, in periods of the crossover
_MOST_OVERSHOOT = 0.08


def with_static_feedforward(law: ControlLaw, models: ModelSet, targets: Targets) -> ControlLaw:
    """The constant feed-forward that brings y nearest r at rest, on average over the uncertainty.

    Inverting the learned gain alone would amplify its error wherever that gain is small.
    """
    inputs, outputs = models.plant.inputs, models.plant.outputs
    if targets.load.size and not targets.holds:
        # The gain at DC is in doubt, so at rest the law acts on the error r − y alone.
        on_y = law.fraction(np.zeros(1), models.plant.dt)[1][0].real
        return replace(law, setpoint_gain=on_y * np.isin(np.arange(outputs), targets.tracked))
    at_rest = []
    for plant in (models.plant, *models.draws):
        loop = _from_feed_forward(law, plant)
        gain = loop.c @ np.linalg.solve(np.eye(loop.order) - loop.a, loop.b) + loop.d
        at_rest.append(gain[:, :inputs])
    # The nearer half of the draws, mirrored about the learned plant so that they add no bias.
    changes = np.array(at_rest) - at_rest[0]
    nearer = np.argsort(np.linalg.norm(changes, axis=(1, 2)))[: len(changes) // 2 + 1]
    rows = at_rest[0] + np.concatenate([changes[nearer], -changes[nearer]])
    rows[:, outputs:] *= 1e-6 if targets.holds else 0.1  # the penalty on the command
    wanted = np.tile(np.eye(outputs + inputs, outputs), (len(rows), 1))
    return replace(
        law, setpoint_gain=np.linalg.lstsq(rows.reshape(-1, inputs), wanted, rcond=None)[0]
    )


def with_feedforward(
    law: ControlLaw,
    models: ModelSet,
    targets: Targets,
    analysis: LoopAnalysis,
    baseline_rise: float,
) -> ControlLaw:
    """The gentlest feed-forward through the filter that rises about as fast as the flown loop.

    It is fitted to the step responses of the learned plant and of the extremes of its
    uncertainty. Overshoot costs far more than lag.
    """
    dt, inputs, outputs = analysis.dt, models.plant.inputs, models.plant.outputs
    gains = analysis.close(law).gains
    crossover = max(
        crossovers(analysis.hz, gains[0]), default=math.sqrt(math.prod(analysis.band_hz))
    )
    # Far beyond the feedback's own speed, the response would rest on the model alone.
    quickest, usual = models.delay + _RISE / crossover
    rise = usual
    if math.isfinite(baseline_rise):
        rise = max(float(np.clip(usual, 0.6 * baseline_rise, 0.85 * baseline_rise)), quickest)
    size = singular_range(gains[:, np.searchsorted(analysis.hz, crossover)])[1]
    extremes = (0, size.argmin(), size.argmax(), return_difference(gains).min(axis=1).argmin())
    plants = [models.plants[index] for index in np.unique(np.array(extremes))]
    slowest = -math.log(spectral_radius(law.close(models.plant).a) + 1e-9) / dt
    horizon = np.clip(4 / max(slowest, 1e-12), 8 * rise, (40 if targets.holds else 15) * rise)
    samples = int(np.clip(horizon / dt, 40, 100_000))
    times = np.unique((np.linspace(0, 1, _POINTS) ** 2 * (samples - 1)).astype(int))
    at_rest = law.filter.response(np.zeros(1), dt)[:, 0].real

    # [plant, time, signal, command, term]. The last term is constant; the others die away.
    terms = []
    for plant in plants:
        steps = _from_feed_forward(law, plant).step_response(samples)[:, :, :inputs]
        flat = steps.reshape(samples, -1).T
        passing = law.filter.run(flat)[:, :, times] - at_rest[:, None] * flat[:, None, times]
        both = np.concatenate([passing, flat[:, None, times]], axis=1)
        terms.append(both.transpose(2, 0, 1).reshape(len(times), outputs + inputs, inputs, -1))

    filtered = np.zeros((inputs, outputs, law.filter.order))
    constant = law.setpoint_gain.copy()
    for output in targets.tracked:
        static = np.zeros((inputs, law.filter.order + 1))
        static[:, -1] = constant[:, output]
        fit = _StepFit(np.array(terms), times, static, targets, output, rise / dt)
        chosen = fit.gentlest()
        filtered[:, output] = chosen[:, :-1]
        constant[:, output] = chosen[:, -1] - chosen[:, :-1] @ at_rest
    return replace(law, shaping_gain=filtered.reshape(inputs, -1), setpoint_gain=constant)


def _from_feed_forward(law: ControlLaw, plant: StateSpace) -> StateSpace:
    """The closed loop, with a signal added to each command in place of the setpoints."""
    inputs = plant.inputs
    unshaped = np.zeros((inputs, inputs * law.filter.order))
    return replace(law, shaping_gain=unshaped, setpoint_gain=np.eye(inputs)).close(plant)


class _StepFit:
    """Least squares for one setpoint's step. Times are in samples."""

    def __init__(
        self,
        terms: Array,
        times: np.ndarray,
        static: Array,
        targets: Targets,
        output: int,
        rise: float,
    ) -> None:
        inputs, tracked = len(static), list(targets.tracked)
        self._times, self._static, self._rise = times, static, rise
        self._own = tracked.index(output)
        self._free = np.ones(static.shape, bool)
        self._free[:, -1] = False  # the gain at rest is already the best for all plants
        responses = np.einsum("ptsck,ck->pts", terms, static)
        self._error = responses[:, :, tracked] - np.eye(len(tracked))[self._own]
        self._basis = terms[:, :, tracked][..., self._free]
        self._span = np.gradient(times.astype(float))
        commands = terms[0, :, -inputs:][..., self._free]
        surplus = responses[0, :, -inputs:] - targets.holds * targets.command[:, output]
        size = commands.shape[-1]
        self._effort, self._effort_gradient = np.zeros((size, size)), np.zeros(size)
        # Effort is the command's size and its speed: actuators cannot follow a spike.
        speed = (rise / 3) ** 2 / np.diff(times, prepend=-1)
        jumps = (
            np.diff(signal, axis=0, prepend=0) for signal in (commands, responses[0, :, -inputs:])
        )
        for weight, basis, rest in ((self._span, commands, surplus), (speed, *jumps)):
            self._effort += np.einsum("t,tci,tcj->ij", weight, basis, basis)
            self._effort_gradient += np.einsum("t,tci,tc->i", weight, basis, rest)

    def gentlest(self) -> Array:
        """The gains of the terms."""
        typical = np.einsum("t,tsi,tsi->", self._span, self._basis[0], self._basis[0])
        typical /= self._effort.trace()
        change: Array = np.zeros(self._basis.shape[-1])
        candidates = [self._scored(change)]
        for penalty in typical * np.geomspace(100, 1e-6, 33):
            change = self._solve(penalty, change)
            candidates.append(self._scored(change))
            if candidates[-1][0] == 0:
                break
        gains = self._static.copy()
        gains[self._free] += min(candidates[::-1], key=lambda item: item[0])[1]
        return gains

    def _scored(self, change: Array) -> tuple[float, Array]:
        step = 1 + (self._error + self._basis @ change)[:, :, self._own]
        dense = np.interp(np.arange(self._times[-1] + 1), self._times, step[0])
        late = min(max(rise_time(dense, 1) / self._rise - 1, 0), 100)
        # A response that sags after its rise is no better than one that overshoots.
        sag = (np.maximum.accumulate(step[0]) - step[0])[step[0] > 0.5].max(initial=0)
        rough = max(step.max() - 1 - _MOST_OVERSHOOT, 0) + max(sag - 1.5 * _MOST_OVERSHOOT, 0)
        return late + 20 * rough, change

    def _solve(self, penalty: float, change: Array) -> Array:
        basis = self._basis.reshape(-1, len(change))
        for _ in range(6):
            error = self._error + self._basis @ change
            weight = np.ones_like(error)
            weight[:, :, self._own] += 30 * (error[:, :, self._own] > 0)
            weight = (weight * self._span[:, None] / len(error)).ravel()
            matrix = basis.T @ (weight[:, None] * basis) + penalty * self._effort
            gradient = basis.T @ (weight * self._error.ravel()) + penalty * self._effort_gradient
            change = -np.linalg.lstsq(matrix, gradient, rcond=1e-12)[0]
        return change
