"""Whether the loop does its work where the log shows the plant."""

from __future__ import annotations

import math

from pynmr.analysis.loop import LoopAnalysis, LoopResponse, crossovers
from pynmr.assessment.check import Check, failed, warning
from pynmr.assessment.findings import SHORT_LOG, SLACK, ease
from pynmr.core.frequency_response import FrequencyResponse
from pynmr.core.settings import Settings
from pynmr.design.targets import Targets
from pynmr.design.tuning import bandwidth_miss, roll_off_excess

_MANY_BANDS = 20  # a log with this many informative ones may lose its first two to drift


def coverage(
    analysis: LoopAnalysis,
    loops: LoopResponse,
    measured: FrequencyResponse,
    targets: Targets,
    settings: Settings,
    samples: int,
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
    crossings = list(crossovers(analysis.hz, loops.gains[0]))
    return _slow_end(crossings, measured, targets, settings, samples)


def _slow_end(
    crossings: list[float],
    measured: FrequencyResponse,
    targets: Targets,
    settings: Settings,
    samples: int,
) -> Check | None:
    """Below the band the model is extrapolated, and with it the sign of the integral action."""
    low, top = measured.band_hz
    remedy = "Record a longer log, with slower and stronger excitation."
    unproven = targets.load.size and not measured.feedback  # no flown loop vouches for the sign
    # A resonance can lift the gain over 1 again, far above where the integral action works.
    crossover = (min if unproven and targets.holds else max)(crossings, default=0)
    matters = not settings.weighted or (math.isfinite(settings.max_sensitivity) and crossover)
    # A loop far below the band rests wholly on the plant's gain at DC.
    known = targets.holds and measured.informative[0] and not 0 < crossover < low / 100
    slowest_bands = 3 if measured.informative.sum() >= _MANY_BANDS else 1
    blank = unproven and not measured.informative[:slowest_bands].any()
    if matters and blank and top < 5 * low:
        text = f"Integral action needs slower excitation than this log's {low:.3g} to {top:.3g} Hz."
        return failed("coverage", text, remedy)
    if matters and not known and crossover < (2 * low if blank else low / 2):
        where = "only" if crossover < low else "mostly"
        text = f"The loop would act {where} below {low:.3g} Hz, where the log shows nothing."
        if settings.bandwidth:
            remedy = f"Ask for a higher --bandwidth. Or: {remedy}"
        elif settings.max_sensitivity < Settings.max_sensitivity:
            remedy = f"Allow a higher --max-sensitivity. Or: {remedy}"
        return failed("coverage", text, remedy)
    if 0 < crossover < (5 * low if unproven else low):
        text = (
            f"The loop crosses over at {crossover:.3g} Hz, and the log shows the plant only from "
            f"{low:.3g} Hz up. A slower mode could make the loop drift away."
        )
        if matters and unproven and samples < SHORT_LOG:
            return failed("coverage", text, remedy)
        return warning("coverage", f"{text} {remedy}")
    return None
