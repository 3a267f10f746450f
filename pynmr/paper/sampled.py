"""Algorithm 2 of Li et al. on a log, and its gain as a law for a loop with a fixed period."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pynmr.core.dataset import Dataset
from pynmr.core.kreisselmeier import KreisselmeierFilter
from pynmr.core.law import ControlLaw
from pynmr.core.lti import Array, StateSpace
from pynmr.core.sampling import ContinuousPlant
from pynmr.core.value_iteration import Convergence
from pynmr.paper import arguments
from pynmr.paper.bellman import integrate, solve_for_z, steps_per_interval
from pynmr.paper.continuous_filter import ContinuousFilter
from pynmr.paper.iteration import iterate, suited_schedule
from pynmr.paper.span import Span, blaming, follow
from pynmr.paper.trajectory import Trajectory, require_length, shortest_record


def learn_law(
    dataset: Dataset, trim: Array, level: Array, poles: Sequence[complex], q: Array, r: Array
) -> tuple[ControlLaw, Convergence]:
    """The paper's law at `dataset.loop_dt`, for filter poles in rad/s and the cost yᵀQy + uᵀRu.

    The gain does not depend on (trim, level): a constant is one of each segment's transients.
    Raises `InadequateData` if the rank condition fails or the iteration does not converge.
    """
    bank = ContinuousFilter.from_poles(poles)
    outputs, inputs = len(dataset.measurements), len(dataset.commands)
    q, r = arguments.weights(q, r, outputs, inputs)
    trajectories, span = follow_dataset(bank, dataset, trim, level)
    stride = steps_per_interval(span, dataset.samples)
    records = [integrate(path, span, index, q, stride) for index, path in enumerate(trajectories)]
    to_gain, cost = np.linalg.solve(r, span.b.T), span.c.T @ q @ span.c
    size = float(np.linalg.norm(cost))
    with blaming(span.misfit):
        slope = solve_for_z(records, span).slope(to_gain, r)
        schedule = suited_schedule(span.a, span.b, cost, r, size)
        found = iterate(slope, to_gain, schedule, np.eye(span.size))

    sampled = KreisselmeierFilter.from_poles(np.exp(bank.poles * dataset.loop_dt))
    law = ControlLaw(
        filter=sampled,
        gain=_sampled_gain(found.gain, span, sampled, dataset.loop_dt),
        measurement_gain=np.zeros((inputs, outputs)),
        shaping_gain=np.zeros((inputs, bank.order * outputs)),
        setpoint_gain=np.zeros((inputs, outputs)),
    )
    return law, Convergence(found.iterations, tuple(change / size for change in found.changes))


def follow_dataset(
    bank: ContinuousFilter, dataset: Dataset, trim: Array, level: Array
) -> tuple[list[Trajectory], Span]:
    require_length(max(len(segment.u) for segment in dataset.segments), bank)
    signals = [
        (segment.u - trim, segment.y - level)
        for segment in dataset.segments
        if len(segment.u) >= shortest_record(bank)
    ]
    return follow(bank, dataset.dt, signals, dataset.hold, offsets=True)


def _sampled_gain(gain: Array, span: Span, sampled: KreisselmeierFilter, dt: float) -> Array:
    """The gain on the sampled filter that gives the command `gain` η at every sample.

    The continuous filter also sees y between samples. Holding or interpolating y there would be
    an error that slow filter poles amplify, so the two commands' responses to held inputs are
    matched instead, which is exact for a plant of the filter's order.
    """
    (size, inputs), outputs = span.b.shape, len(span.c)
    hz = np.geomspace(0.01 * (1 - sampled.poles[0].real) / dt, 0.5 / dt, 200)

    eta = ContinuousPlant(span.a, span.b, np.eye(size), 0).sampled(dt).response(hz)
    phi, g = sampled.all_pass.a, sampled.all_pass.b
    sections = StateSpace(phi, g, np.eye(len(g)), 0 * g, dt).response(hz)
    signals = np.hstack([span.c @ eta, np.broadcast_to(np.eye(inputs), (len(hz), inputs, inputs))])
    z = signals[:, :, None] * sections[:, None]
    scale = np.linalg.norm(span.lift.reshape(outputs + inputs, -1), axis=1).repeat(sampled.order)
    scale[scale == 0] = 1
    z = z.reshape(len(hz), -1, inputs) / scale[:, None]
    both = np.hstack([z, gain @ eta]) / np.linalg.norm(z, axis=1, keepdims=True)
    rows = np.vstack([part(both).swapaxes(1, 2) for part in (np.real, np.imag)])
    left, right = np.split(rows.reshape(-1, both.shape[1]), [len(scale)], axis=1)
    # As on the data, z fills only `size` directions; the gain is zero on the others.
    unit, sizes, axes = np.linalg.svd(left, full_matrices=False)
    return right.T @ unit[:, :size] / sizes[:size] @ axes[:size] / scale
