"""Whether the loop does its work where the log shows the plant."""

from __future__ import annotations

import math

import numpy as np

from pynmr.analysis.loop import LoopAnalysis, LoopResponse, crossovers
from pynmr.assessment.check import Check, failed, warning
from pynmr.assessment.findings import SLACK, ease
from pynmr.core.frequency_response import FrequencyResponse
from pynmr.core.lti import StateSpace
from pynmr.core.settings import Settings
from pynmr.design.targets import Targets, slowest_zero_hz
from pynmr.design.tuning import bandwidth_miss, roll_off_excess
from pynmr.signals.id_data import IdData
from pynmr.signals.steps import count_steps

_NEAR, _WELL_ABOVE = 2, 5  # ratios of frequencies
_WIDE_BAND = 6  # top over bottom; in a narrower one, a lag can stand in for a zero and two poles
_SHORT_LOG = 500  # rows; the band of a longer one reaches two decades below its top
_LONG_HOLD = 20  # rows between a step test's changes of command, on average
_DRIFT = "A slower mode could make the integral action drift away."
_SLOWER = "Record a longer log, with slower and stronger excitation."


def coverage(
    plant: StateSpace,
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

    # A loop that ran vouches for the sign at DC. Integral action needs it even if it leaks.
    vouched = measured.feedback or not settings.integral
    unchecked = settings.weighted and not required
    sign = None if vouched else _sign_at_dc(plant, analysis, data, measured, targets, unchecked)
    slow = _crossover_in_band(analysis, loops, measured, targets, settings, vouched, unchecked)
    found = [check for check in (sign, slow) if check]
    return max(found, key=lambda check: check.finding.status == "failed", default=None)


def _sign_at_dc(
    plant: StateSpace,
    analysis: LoopAnalysis,
    data: IdData,
    measured: FrequencyResponse,
    targets: Targets,
    unchecked: bool,
) -> Check | None:
    """Below the band the model is extrapolated, and with it the sign of the integral action."""
    low, top = measured.band_hz
    if _slow_sign_differs(analysis):
        text = (
            f"The model and the measured response disagree on the sign of the gain at {low:.3g} Hz."
        )
        return failed("coverage", text, f"Try a higher --order. Or: {_SLOWER}")
    changes = count_steps([run.u for run in data.segments])
    if data.samples < min(_SHORT_LOG, _LONG_HOLD * changes):
        logged = data.samples - sum(run.assumed for run in data.segments)
        text = f"{logged} rows of a quick probe do not show where the plant comes to rest. {_DRIFT}"
        remedy = f"Record {_SHORT_LOG} rows or more, or hold each command until the plant settles."
        return warning("coverage", text) if unchecked else failed("coverage", text, remedy)
    unknown = measured.error[measured.hz < low].max(initial=0)
    if unknown <= np.abs(measured.response[measured.informative]).max():
        return None
    blind = f"The log shows nothing of the plant below {low:.3g} Hz"
    # A zero at the edge may as well lie in the other half-plane, which reverses the gain at DC.
    if top < _WIDE_BAND * low or slowest_zero_hz(plant, targets) < _NEAR * low:
        text = f"{blind}, and no plain lag just above. {_DRIFT}"
        remedy = f"Start the excitation slower, at {low / _WELL_ABOVE:.2g} Hz or below."
        if not targets.holds:
            remedy += " If the plant passes no constant command, use --no-integral."
        return warning("coverage", text) if unchecked else failed("coverage", text, remedy)
    check = "Check with one step that the plant settles the way it first moves."
    return warning("coverage", f"{blind}. {_DRIFT} {check}")


def _crossover_in_band(
    analysis: LoopAnalysis,
    loops: LoopResponse,
    measured: FrequencyResponse,
    targets: Targets,
    settings: Settings,
    vouched: bool,
    unchecked: bool,
) -> Check | None:
    low, remedy = measured.band_hz[0], _SLOWER
    crossings = crossovers(analysis.hz, loops.gains[0])
    if not len(crossings):
        return None
    # A resonance can lift the gain over 1 again, far above where the integral action works.
    crossover = crossings[0] if targets.integrated and not measured.feedback else crossings[-1]
    complete = low <= _NEAR * measured.hz[0]  # the band is as slow as the log is long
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
