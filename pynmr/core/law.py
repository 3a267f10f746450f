"""The feedback law on the filter's states."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pynmr.core.kreisselmeier import KreisselmeierFilter
from pynmr.core.lti import Array, ComplexArray, StateSpace, close_loop


@dataclass(frozen=True, eq=False)
class ControlLaw:
    """u = −K̂_z z − K_y y + K_w w + K_r r, in deviations from the operating point.

    z stacks the filter's n states for each of y₁ … y_p, then u₁ … u_m, where u is the command
    that was really applied. w stacks them for each setpoint r₁ … r_p.

    `integrated` lists the outputs with integral action. Fed its own command, the law then has
    that many poles at 1, which come to rest only where those outputs equal their setpoints.
    """

    filter: KreisselmeierFilter
    gain: Array  # K̂_z, m × n(p+m)
    measurement_gain: Array  # K_y, m × p
    shaping_gain: Array  # K_w, m × np
    setpoint_gain: Array  # K_r, m × p
    integrated: tuple[int, ...] = ()

    def rescaled(self, command: Array, measurement: Array) -> ControlLaw:
        """The same law for signals that are larger by these factors."""
        per_state = np.repeat(np.concatenate([measurement, command]), self.filter.order)
        rows = command[:, None]
        return ControlLaw(
            self.filter,
            rows * self.gain / per_state,
            rows * self.measurement_gain / measurement,
            rows * self.shaping_gain / per_state[: self.shaping_gain.shape[1]],
            rows * self.setpoint_gain / measurement,
            self.integrated,
        )

    def fraction(self, hz: Array, dt: float) -> tuple[ComplexArray, ComplexArray]:
        """(D, N) in D u = −N y, indexed [frequency, command, signal]. Both are stable."""
        inputs, outputs = self.measurement_gain.shape
        gains = self.gain.reshape(inputs, -1, self.filter.order) @ self.filter.response(hz, dt)
        from_y, from_u = np.split(gains.transpose(2, 0, 1), [outputs], axis=2)
        return np.eye(inputs) + from_u, self.measurement_gain + from_y

    def system(self, dt: float) -> StateSpace:
        """The law within its limits, from [y; r] to u, with n states a command."""
        inputs, outputs = self.measurement_gain.shape
        order, cascade = self.filter.order, self.filter.all_pass
        # Transposed, one filter for each command replaces one for each signal.
        gains = np.hstack([-self.gain, self.shaping_gain]).reshape(inputs, -1, order)
        drive = gains.swapaxes(1, 2).reshape(inputs * order, -1)
        from_y, from_u, from_r = np.split(drive, [outputs, outputs + inputs], axis=1)
        c = np.kron(np.eye(inputs), cascade.b.T)
        d = np.hstack([-self.measurement_gain, self.setpoint_gain])
        a = np.kron(np.eye(inputs), cascade.a.T) + from_u @ c
        return StateSpace(a, np.hstack([from_y, from_r]) + from_u @ d, c, d, dt)

    def feedback(self, dt: float) -> StateSpace:
        """C in u = −C y."""
        whole, outputs = self.system(dt), self.measurement_gain.shape[1]
        return StateSpace(whole.a, whole.b[:, :outputs], -whole.c, -whole.d[:, :outputs], dt)

    def close(self, plant: StateSpace) -> StateSpace:
        """The loop from [r; load at the plant's input] to [y; u]."""
        return close_loop(plant, self.system(plant.dt))
