"""A frequency response that was measured without choosing an order, and its standard error."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pynmr.core.least_squares import power
from pynmr.core.lti import Array, ComplexArray, StateSpace

FEWEST_BANDS = 4
INFORMATIVE_ERROR = 0.25  # relative standard error; at four of them the sign is beyond doubt
LEAST_ERROR = 0.06  # no point is trusted further, as real plants are not quite linear
LEAST_COHERENCE = 0.2  # below it, a small bias in the noise outweighs the response


@dataclass(frozen=True, eq=False)
class FrequencyResponse:
    """The plant's response in narrow bands, indexed [band, output, input]."""

    hz: Array
    response: ComplexArray
    error: Array  # standard error of each entry
    coherence: Array  # [band, output], with the instrument
    informative: np.ndarray  # [band]: well excited, and well above the noise
    # A logged signal from outside the loop, "injection" or "setpoint"; or else the command itself,
    # as "excitation" (less its feedback) or "command".
    instrument: str
    feedback: bool  # whether the commands react to the measurements

    @property
    def instrumented(self) -> bool:
        """Whether a logged signal from outside the loop was the instrument."""
        return self.instrument in ("injection", "setpoint")

    @property
    def sufficient(self) -> bool:
        """Whether the informative bands are enough, and span an octave."""
        hz = self.hz[self.informative]
        return len(hz) >= FEWEST_BANDS and hz[-1] >= 2 * hz[0]

    @property
    def band_hz(self) -> tuple[float, float]:
        """The lowest and highest frequency at which the log is informative."""
        hz = self.hz[self.informative]
        return float(hz[0]), float(hz[-1])

    def rescaled(self, factor: Array) -> FrequencyResponse:
        return replace(self, response=self.response * factor, error=self.error * factor)

    def misfit(self, plant: StateSpace, close_enough: float = 0.015) -> Array:
        """Each informative entry's squared distance from `plant`, in standard errors.

        No entry counts as known to better than the share `close_enough`.
        """
        used = self.informative & (self.hz < 0.5 / plant.dt)
        response = self.response[used]
        variance = self.error[used] ** 2 + np.abs(close_enough * response) ** 2
        squared = np.abs(plant.response(self.hz[used]) - response) ** 2 / variance
        return 20 * np.log1p(squared / 20)  # a few wild points must not decide

    @property
    def relative_error(self) -> Array:
        return np.sqrt((self.error**2).sum(axis=(1, 2)) / power(self.response).sum(axis=1))
