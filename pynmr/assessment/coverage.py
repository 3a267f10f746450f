"""Whether the loop does its work where the log shows the plant."""

from __future__ import annotations

import math

import numpy as np

from pynmr.analysis.loop import LoopAnalysis, LoopResponse, crossovers
from pynmr.assessment.check import Check, failed, warning
from pynmr.assessment.findings import SLACK, ease
from pynmr.core.frequency_response import FrequencyResponse
from pynmr.core.settings import Settings
from pynmr.design.targets import Targets
from pynmr.design.tuning import bandwidth_miss, roll_off_excess
from pynmr.signals.id_data import IdData
from pynmr.spectral.exogeneity import STEP

_NEAR, _WELL_ABOVE = 2, 5  # ratios of frequencies
_SHORT_LOG = 500  # rows; the band of a longer one reaches two decades below its top
_LONG_HOLD = 20  # rows between a step test's changes of command, on average


def coverage(
    analysis: LoopAnalysis,
    loops: LoopResponse,
    data: IdData,
    measured: FrequencyResponse,
    targets: Targets,
    settings: Settings,
) -> Check | None:
    top = analysis.band_hz[1]
    required = math.isfinite(settings.max_sensitivity)
    excess = roll_off_excess(analysis, loops, settings.max_sensitivity).max()
    if excess > math.log(SLACK):
        text = f"The loop still has gain above {top:.3g} Hz, where the log shows nothing."
        remedy = f"Record a log with faster excitation. {ease(settings)}"
        return failed("coverage", text, remedy) if required else warning("coverage", text)

    if settings.bandwidth and abs(bandwidth_miss(analysis, loops, settings.bandwidth)) > 0.05:
        text = f"No loop with the required margin crosses over at {settings.bandwidth:g} Hz."
        return failed("coverage", text, ease(settings))
    return _below_band(analysis, loops, data, measured, targets, settings)


def _below_band(
    analysis: LoopAnalysis,
    loops: LoopResponse,
    data: IdData,
    measured: FrequencyResponse,
    targets: Targets,
    settings: Settings,
) -> Check | None:
    """Below the band the model is extrapolated, and with it the sign of the loop's slow action."""
    low = measured.band_hz[0]
    remedy = "Record a longer log, with slower and stronger excitation."
    crossings = crossovers(analysis.hz, loops.gains[0])
    if not len(crossings):
        return None
    # A resonance can lift the gain over 1 again, far above where the integral action works.
    crossover = crossings[0] if targets.integrated and not measured.feedback else crossings[-1]
    # A loop that ran vouches for the sign. So does a band that is as slow as the log is long.
    # Integral action that leaks still has its gain below the band.
    vouched = measured.feedback or not settings.integral
    complete = low <= _NEAR * measured.hz[0]
    if not vouched and _slow_sign_differs(analysis):
        text = (
            f"The model and the measured response disagree on the sign of the gain at {low:.3g} Hz."
        )
        return failed("coverage", text, f"Try a higher --order. Or: {remedy}")
    unchecked = settings.weighted and math.isinf(settings.max_sensitivity)
    changes = sum((np.abs(np.diff(run.u)) > STEP).any(axis=0).sum() for run in data.segments)
    if not vouched and data.samples < min(_SHORT_LOG, _LONG_HOLD * changes):
        logged = data.samples - sum(run.assumed for run in data.segments)
        text = (
            f"{logged} rows of a quick probe do not show where the plant comes to rest. A "
            "slower mode could make the integral action drift away."
        )
        remedy = f"Record {_SHORT_LOG} rows or more, or hold each command until the plant settles."
        return warning("coverage", text) if unchecked else failed("coverage", text, remedy)
    if crossover >= (low if vouched or complete else _WELL_ABOVE * low):
        return None
    text = (
        f"The loop crosses over at {crossover:.3g} Hz, and the log shows the plant only from "
        f"{low:.3g} Hz up. A slower mode could make the loop drift away."
    )
    least = low / _WELL_ABOVE if complete else low / _NEAR if vouched else _NEAR * low
    if crossover >= least or unchecked:
        return warning("coverage", f"{text} {remedy}")
    if settings.bandwidth:
        remedy = f"Ask for a higher --bandwidth. Or: {remedy}"
    elif settings.max_sensitivity < Settings.max_sensitivity:
        remedy = f"Allow a higher --max-sensitivity. Or: {remedy}"
    return failed("coverage", text, remedy)


def _slow_sign_differs(analysis: LoopAnalysis) -> bool:
    """Whether the two responses point in opposite directions at the band's low edge."""
    measured, learned = analysis.measured[:1], analysis.learned_at_measured[:1]
    return bool(np.sum(measured * learned.conj()).real < 0)
