"""Each setting in words, with the reason for its value."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pynmr.core.dataset import Dataset
from pynmr.core.frequency_response import FrequencyResponse
from pynmr.core.law import ControlLaw
from pynmr.core.lti import Array
from pynmr.core.settings import Settings
from pynmr.core.verdict import Choice
from pynmr.design.tuning import Design
from pynmr.identification.model_set import ModelSet
from pynmr.signals.scaling import Scaling

_BASES = {
    "plain": "",
    "coloured": "; vibration and disturbances have a noise model of their own",
    "instrumented": "; fitted to the instrumented response, as the regression is biased",
}
_POLE_REASONS = {
    "given": "given",
    "prediction": "they predict the measurements best",
    "margin": "the poles that predict best would not meet the margin",
    "rejection": "searched together with the weights",
    "band": "spread over the band, as the paper's method needs real poles",
}


def duration(seconds: float) -> str:
    if 0 < seconds < 0.9995e-3:
        return f"{1e6 * seconds:.3g} µs" if seconds >= 1e-9 else "0 ms"
    return f"{1000 * seconds:.3g} ms" if seconds < 0.999 else f"{seconds:.4g} s"


def of_model(
    dataset: Dataset, measured: FrequencyResponse, models: ModelSet, settings: Settings
) -> Iterator[Choice]:
    low, top = measured.band_hz
    yield Choice("band", f"{low:.3g} to {top:.3g} Hz", "the response is known to 25% or better")
    reason = "the log's own"
    if models.learning_dt > 1.01 * dataset.dt:
        reason = f"averaged down from {1 / dataset.dt:.4g} Hz, which is far above the band"
    if not np.isclose(models.learning_dt, dataset.loop_dt):
        reason += f"; converted to the loop's {1 / dataset.loop_dt:.4g} Hz"
    yield Choice("learning rate", f"{1 / models.learning_dt:.4g} Hz", reason)

    reason = "given" if settings.plant_order else "more states do not explain the log better"
    reason += _BASES[models.basis]
    yield Choice("order", str(models.plant.order), reason)
    reason = "fitted with the order" if settings.delay is None else "given"
    yield Choice("delay", duration(models.delay), reason)


def of_design(design: Design, scaling: Scaling, dt: float, settings: Settings) -> Iterator[Choice]:
    def listed(weight: Array, scale: Array) -> str:
        return ",".join(f"{value:.4g}" for value in weight.diagonal() / scale**2)

    reason = "best disturbance rejection within the margin, the noise and the band"
    if settings.weighted:
        reason = "the paper's default" if settings.q is settings.r is None else "given"
    elif settings.bandwidth:
        reason = f"best disturbance rejection with the crossover at {settings.bandwidth:g} Hz"
    q, r = listed(design.q, scaling.measurement), listed(design.r, scaling.command)
    yield Choice("weights", f"Q {q}, R {r}", reason)

    reason = _POLE_REASONS[design.pole_origin]
    poles = np.count_nonzero(design.law.filter.sections)
    if design.pole_origin in ("given", "prediction") and poles > (settings.plant_order or 99):
        reason += "; the others serve the integral action or the delay"
    yield Choice("filter poles", listed_poles(design.law, dt), reason)


def listed_poles(law: ControlLaw, dt: float) -> str:
    sections = law.filter.sections
    poles = [np.log(pole) / dt for pole in sections if pole]
    words = [f"{p.real:.4g}±{p.imag:.4g}j" if p.imag else f"{p.real:.4g}" for p in poles]
    taps = f", and {sections.count(0)} at z = 0 for the delay" if 0 in sections else ""
    return f"{', '.join(words)} rad/s{taps}"
