"""The plant behind a noise-free log, on which the paper's law is then judged.

The usual estimate allows for noise, so on a few seconds of exact data it is the weaker of the two.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pynmr.core.dataset import Dataset
from pynmr.core.lti import Array
from pynmr.core.sampling import ContinuousPlant
from pynmr.identification.model_set import ModelSet
from pynmr.paper.continuous_filter import ContinuousFilter
from pynmr.paper.sampled import follow_dataset
from pynmr.paper.span import Span
from pynmr.paper.trajectory import Trajectory
from pynmr.signals.scaling import Scaling

_NOISE_FREE = 1e-5  # the share of y that may be left unexplained


def exact_estimate(
    rough: ModelSet, dataset: Dataset, scaling: Scaling, poles: Sequence[complex]
) -> ModelSet | None:
    """`rough` with the exact plant in its place, if a filter with these poles explains the log."""
    bank = ContinuousFilter.from_poles(poles)
    trajectories, span = follow_dataset(
        bank, dataset, scaling.command_mean, scaling.measurement_mean
    )
    if span.misfit > _NOISE_FREE:
        return None
    longest = max(range(len(trajectories)), key=lambda index: trajectories[index].steps)
    z, transient, y, _ = trajectories[longest].at(0)
    rows, cut = span.coordinates(longest, z, transient), 3 * len(y) // 4
    early = np.linalg.lstsq(rows[:cut], y[:cut], rcond=None)[0]
    miss = np.linalg.norm((y - rows @ early)[cut:] / scaling.measurement) / np.sqrt(y[cut:].size)

    level, trim = np.split(
        _equilibrium(trajectories[longest], longest, span, early, scaling), [len(span.c)]
    )
    a, b, c = _observable_part(span, bank)
    plant = ContinuousPlant(a, b * scaling.command, c / scaling.measurement[:, None], 0)
    return replace(
        rough,
        plant=plant.sampled(dataset.loop_dt),
        draws=(),
        region=None,
        alternative_models=(),
        trim=trim,
        level=level,
        delay=0.0,
        learning_dt=dataset.dt,
        basis="plain",
        held_out_fit=float(1 - miss),
    )


def _observable_part(span: Span, bank: ContinuousFilter) -> tuple[Array, Array, Array]:
    """The span's model without the filter's own modes, which y does not show."""
    order = span.size - bank.order * span.b.shape[1]
    speeds = np.abs(np.linalg.eigvals(span.a)).clip(min=-bank.poles[0])
    shifted = speeds[:, None, None] * (1 + 1j) * np.eye(span.size) - span.a
    seen = (span.c @ np.linalg.inv(shifted)).reshape(-1, span.size)
    seen /= np.linalg.norm(seen, axis=1, keepdims=True)
    basis = np.linalg.svd(np.vstack([seen.real, seen.imag]))[2][:order]
    return basis @ span.a @ basis.T, basis @ span.b, span.c @ basis.T


def _equilibrium(
    trajectory: Trajectory, data: int, span: Span, theta: Array, scaling: Scaling
) -> Array:
    """The scaled [y; u] nearest the log's means at which y = θᵀ [η; ε] holds for ever."""
    bank, scale = trajectory.bank, np.append(scaling.measurement, scaling.command)
    settled = np.kron(np.diag(scale), -np.linalg.solve(bank.f, bank.g).T)
    constant = np.eye(bank.order + 1)[-1:]
    offset = span.coordinates(data, 0 * settled[:1], constant) @ theta
    slopes = span.coordinates(data, settled, 0 * constant.repeat(len(scale), axis=0)) @ theta
    balance = np.diag(scale)[: len(span.c)] - slopes.T
    return np.linalg.lstsq(balance, offset[0], rcond=None)[0]
