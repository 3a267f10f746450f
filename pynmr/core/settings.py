"""What the user may fix about learning."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pynmr.core.dataset import Dataset
from pynmr.core.errors import InputError
from pynmr.core.lti import Array

MAX_ORDER = 20
MAX_DELAY_SAMPLES = 1000

Method = Literal["projected", "paper"]


@dataclass(frozen=True, eq=False)
class Settings:
    """None leaves the choice to pynmr."""

    order: int | None = None
    delay: float | None = None  # seconds
    filter_poles: ArrayLike | None = None  # rad/s
    q: ArrayLike | None = None
    r: ArrayLike | None = None
    bandwidth: float | None = None  # Hz
    integral: bool = True
    max_sensitivity: float = 2.0
    method: Method = "projected"
    attitude_gain: float | None = None  # 1/s, of the attitude loop around a multirotor's rate loop

    @property
    def poles(self) -> tuple[complex, ...]:
        if self.filter_poles is None:
            return ()
        try:
            return tuple(map(complex, np.asarray(self.filter_poles, dtype=complex).ravel()))
        except (TypeError, ValueError):
            raise InputError("The filter poles must be numbers, such as -1,-2+3j,-2-3j.") from None

    @property
    def plant_order(self) -> int | None:
        return len(self.poles) or self.order

    @property
    def weighted(self) -> bool:
        return self.q is not None or self.r is not None or self.method == "paper"

    @property
    def fixes_law(self) -> bool:
        """Whether the controller's form is given, beyond its weights."""
        return bool(self.poles) or not self.integral or self.method == "paper"

    @property
    def fixes_model(self) -> bool:
        return self.fixes_law or self.order is not None or self.delay is not None

    def in_attitude_loop(self, dataset: Dataset) -> bool:
        """Whether this is one rate loop, which an attitude loop may close around."""
        single = len(dataset.commands) == len(dataset.measurements) == 1
        if self.attitude_gain is not None and not single:
            raise InputError(
                "--attitude-gain is for one rate loop. Give one command and one measurement."
            )
        flown = dataset.multirotor and dataset.stack is not None
        return single and (flown or self.attitude_gain is not None)

    def weights(self, dataset: Dataset) -> tuple[Array, Array]:
        """Q and R in the log's units. One that is not given is the identity."""
        q = _weight(self.q, "Q", len(dataset.measurements), "measurement")
        r = _weight(self.r, "R", len(dataset.commands), "command")
        if np.linalg.eigvalsh(q)[0] < -1e-12 * np.abs(q).max() or not q.any():
            raise InputError("Q must be positive, or zero for only some of the measurements.")
        if np.linalg.eigvalsh(r)[0] <= 0:
            raise InputError("R must be positive for every command.")
        return q, r

    def check(self, dataset: Dataset) -> None:
        """Raise InputError for a setting that is wrong in itself or for this dataset."""
        if self.method not in ("projected", "paper"):
            raise InputError(f"The method must be 'projected' or 'paper', not {self.method!r}.")
        if self.order is not None and (
            isinstance(self.order, bool) or not isinstance(self.order, numbers.Integral)
        ):
            raise InputError(f"The order must be a whole number, not {self.order!r}.")
        if self.order is not None and self.poles and len(self.poles) != self.order:
            raise InputError(
                f"The order is {self.order}, but {len(self.poles)} filter poles are given. "
                "Give one pole for each state, or leave out the order."
            )
        if self.plant_order is not None and not 1 <= self.plant_order <= MAX_ORDER:
            raise InputError(f"The order must be from 1 to {MAX_ORDER}, not {self.plant_order}.")
        longest = MAX_DELAY_SAMPLES * dataset.loop_dt
        if self.delay is not None and not (_is_number(self.delay) and 0 <= self.delay <= longest):
            raise InputError(
                f"The delay must be from 0 to {longest:g} s ({MAX_DELAY_SAMPLES} periods of the "
                f"loop), not {self.delay!r}. It is given in seconds."
            )
        if self.delay and self.method == "paper":
            raise InputError("The paper's method has no delay. Leave out --delay or --method.")
        nyquist = 0.5 / dataset.loop_dt
        if self.bandwidth is not None and not (
            _is_number(self.bandwidth) and 0 < self.bandwidth < nyquist
        ):
            raise InputError(
                f"The bandwidth must be between 0 and {nyquist:g} Hz (half the loop's rate), "
                f"not {self.bandwidth!r}."
            )
        if self.bandwidth is not None and self.weighted:
            raise InputError(
                "The bandwidth is met by choosing the weights. Leave out either --bandwidth, "
                "or -Q, -R and --method paper."
            )
        if not (_is_number(self.max_sensitivity) and self.max_sensitivity > 1):
            raise InputError(
                f"The largest sensitivity must be above 1, not {self.max_sensitivity!r}. "
                "Usual values are 1.4 to 2; inf lifts the requirement."
            )
        if self.attitude_gain is not None and not (
            _is_number(self.attitude_gain) and 0 <= self.attitude_gain < math.inf
        ):
            raise InputError(
                f"The attitude gain must be finite and not negative, not {self.attitude_gain!r}. "
                "It is in 1/s: usual values are 4 to 15, and 0 means no attitude loop."
            )
        self._check_poles(dataset.loop_dt)
        self.weights(dataset)

    @staticmethod
    def check_delay(learned: float, loop_dt: float) -> None:
        if learned > 1.01 * MAX_DELAY_SAMPLES * loop_dt:
            raise InputError(
                f"The plant's delay of {learned:.3g} s is over {MAX_DELAY_SAMPLES} periods of the "
                f"loop. Give a --rate of at most {MAX_DELAY_SAMPLES / learned:.3g} Hz."
            )

    def _check_poles(self, dt: float) -> None:
        for pole in self.poles:
            if not (-math.inf < pole.real < -1e-7 / dt and abs(pole.imag) < math.pi / dt):
                raise InputError(
                    f"The filter pole {pole if pole.imag else pole.real:g} is unusable. Poles are "
                    f"in rad/s, with a real part below {-1e-7 / dt:.2g} and an imaginary part "
                    f"within ±{math.pi / dt:.4g}."
                )
            if self.poles.count(pole) != self.poles.count(pole.conjugate()):
                raise InputError(f"The filter pole {pole:g} needs its conjugate: add that too.")


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real)


def _weight(given: ArrayLike | None, name: str, size: int, signal: str) -> Array:
    try:
        weight = np.asarray(1.0 if given is None else given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a list of numbers, not {given!r}.") from None
    if weight.size == 1 or weight.shape == (size,):
        weight = np.diag(np.resize(weight, size))
    if weight.shape != (size, size):
        raise InputError(
            f"{name} has {weight.size} entries. Give one number, or one for each {signal} ({size})."
        )
    if not (np.abs(weight).max() < 1e30 and np.allclose(weight, weight.T, atol=0)):
        raise InputError(f"{name} must be finite and symmetric.")
    return weight
