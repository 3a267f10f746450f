"""The checks of a multirotor's rate loop, inside its attitude loop and over its throttle."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from pynmr.analysis.margins import margins_in_band
from pynmr.assessment.check import Check, failed, ok, warning
from pynmr.assessment.choices import duration, listed_poles
from pynmr.assessment.findings import describe, ease
from pynmr.core.dataset import Dataset
from pynmr.core.evidence import LoopGains
from pynmr.core.frequency_response import FrequencyResponse
from pynmr.core.schedule import Schedule
from pynmr.core.settings import Settings
from pynmr.core.verdict import Choice, Margins
from pynmr.multirotor.axis_model import AxisFit, AxisModel
from pynmr.multirotor.cascade import LOST_AUTHORITY, OFF_HOVER_ALLOWANCE
from pynmr.multirotor.flight_response import FlightResponse
from pynmr.multirotor.learned import RateLaw, usual_gains
from pynmr.multirotor.performance import CONFIDENCE, Performance
from pynmr.multirotor.plants import PlantSet
from pynmr.multirotor.requirements import Requirements
from pynmr.signals.screening import EXCITE

# Distances from the measured response, beyond its error. A margin of Ms 2 is used up at 50%.
_FAIR_MISMATCH, _LARGEST_MISMATCH = 0.15, 0.25
_KNOWN_GAIN = 0.12  # relative deviation at full throttle; without any evidence it is about 0.2
_NEAR = 0.1  # how far a crossover, or the noise, may be from what was asked


def excitation(measured: FrequencyResponse, dataset: Dataset) -> Check | None:
    if measured.sufficient:
        return None
    shown = "at no frequency"
    if measured.informative.any():
        low, top = measured.band_hz
        shown = f"only from {low:.3g} to {top:.3g} Hz" if low < top else f"only at {low:.3g} Hz"
    text = (
        f"The setpoint moves too little: the response of {dataset.measurements[0].name} stands "
        f"clear of gusts and noise {shown}, and at least an octave is needed."
    )
    return failed("excitation", text, EXCITE)


def explains(fit: AxisFit, flight: FlightResponse) -> bool:
    """A fit of the other sign than the flown controller pushed has found that controller."""
    return fit.mismatch <= _LARGEST_MISMATCH and fit.model.sign * flight.polarity >= 0


def fit(found: AxisFit) -> Check:
    text = (
        f"The model is within {max(found.mismatch, 0.01):.0%} of the measured response, and fits "
        f"frequencies that were held out to {max(found.held_out, 0):.0%}."
    )
    if found.mismatch > _FAIR_MISMATCH:
        return warning("fit", f"{text} A cleaner or longer log would give a better controller.")
    return ok("fit", text)


def model_choices(model: AxisModel, measured: FrequencyResponse) -> tuple[Choice, ...]:
    low, top = measured.band_hz
    beside = ", beside the gyro filters that the log states" * bool(model.gyro_filters)
    return (
        Choice("band", f"{low:.3g} to {top:.3g} Hz", "the response is known to 25% or better"),
        Choice(
            "order", "2", f"the frame's inertia, and motors that lag {duration(model.motor_lag)}"
        ),
        Choice("delay", duration(model.plant().delay), f"fitted{beside}"),
    )


def design_choices(design: RateLaw, dt: float, settings: Settings) -> tuple[Choice, ...]:
    reason = (
        "given" if settings.weighted else "the least attitude error in gusts, within the limits"
    )
    return (
        Choice("weights", f"Q 1, R {design.weight:.4g}", reason),
        Choice("filter poles", listed_poles(design.law, dt), "searched for the same end"),
    )


def margins(learned: Performance, draws: int, settings: Settings) -> Iterator[Check]:
    limit, nominal, worst = settings.max_sensitivity, learned.nominal, learned.worst
    if math.isinf(worst.peak_sensitivity):
        where = "plants that the log allows" if nominal.peak_sensitivity < math.inf else "the model"
        yield failed(
            "stability", f"No controller was found that is stable on {where}.", ease(settings)
        )
        return
    yield ok("margins", f"{describe(nominal, False)}.")
    if worst.peak_sensitivity > limit:
        yield failed(
            "uncertainty",
            f"No controller keeps the peak sensitivity under {limit:g}: the nearest has "
            f"{nominal.peak_sensitivity:.2f} on the learned plant and "
            f"{worst.peak_sensitivity:.2f} over its uncertainty.",
            _less_margin(worst.peak_sensitivity, settings),
        )
    else:
        among = f"{CONFIDENCE:.0%} of {draws} plants that the design never saw"
        yield ok("uncertainty", f"On {among}: {describe(worst, False)}.")


def measured(
    loop: LoopGains, response: FrequencyResponse, settings: Settings
) -> tuple[Margins, Check]:
    """The margins on the measured response. A point counts only beyond twice its error."""
    found, gain = margins_in_band(loop.measured_hz, loop.measured), loop.measured[:, 0, 0]
    error = response.relative_error[response.informative] * np.abs(gain)
    peak = 1 / (np.abs(1 + gain) + 2 * error).min()
    text = f"Without the model: {describe(found, False, 'not reached')}."
    if peak <= settings.max_sensitivity:
        return found, ok("measured", text)
    text = f"On the measured response, the peak sensitivity is at least {peak:.2f}. {text}"
    if peak <= OFF_HOVER_ALLOWANCE * settings.max_sensitivity:
        return found, warning("measured", text)
    return found, failed("measured", text, ease(settings))


def coverage(learned: Performance, response: FrequencyResponse, settings: Settings) -> Check | None:
    crossover, top = learned.nominal.crossover_hz or 0, response.band_hz[1]
    if settings.bandwidth and abs(crossover / settings.bandwidth - 1) > _NEAR:
        text = f"No loop with the required margin crosses over at {settings.bandwidth:g} Hz."
        return failed("coverage", text, ease(settings))
    text = (
        f"The loop crosses over at {crossover:.3g} Hz, and the log shows the plant up to "
        f"{top:.3g} Hz. Above that, the margins rest on the form of the model."
    )
    return warning("coverage", text) if crossover > top else None


def attitude(gain: float, stated: float | None, learned: Performance, settings: Settings) -> Check:
    if math.isinf(learned.nominal.peak_sensitivity):
        text = f"The loop is unstable inside an attitude loop of gain {gain:g}."
        return failed("attitude", text, f"Check --attitude-gain. {ease(settings)}")
    if not gain:
        return ok("attitude", "Margins are for a rate loop alone, with no attitude loop around it.")
    text = f"Margins hold at the mixer, in acro and inside an attitude loop of gain {gain:g}/s"
    if learned.worst.peak_sensitivity > settings.max_sensitivity:
        peak = learned.worst.peak_sensitivity
        return warning("attitude", f"Inside an attitude loop of gain {gain:g}/s, Ms is {peak:.2f}.")
    if stated is None and settings.attitude_gain is None:
        return warning(
            "attitude", f"{text}. The log does not state that gain: give --attitude-gain."
        )
    return ok("attitude", f"{text}. Learn again before raising that gain.")


def alone(dataset: Dataset) -> Check | None:
    """For an axis that was learned as any other plant."""
    text = (
        "Margins are for this rate loop alone. If an attitude loop will close around it, as on a "
        "multirotor, give --attitude-gain."
    )
    return warning("attitude", text) if dataset.multirotor and len(dataset.commands) == 1 else None


def lost_authority(learned: Performance, required: bool, settings: Settings) -> Check:
    left = f"{LOST_AUTHORITY:.0%} of its gain, as in a throttle chop or in saturation"
    if learned.settles_with_lost_authority:
        return ok("authority", f"The loop still settles with {left}.")
    text = f"The loop would not settle with {left}."
    remedy = f"Lower the attitude gain, and give it as --attitude-gain. Or: {ease(settings)}"
    return failed("authority", text, remedy) if required else warning("authority", text)


def throttle(
    plants: PlantSet,
    schedule: Schedule | None,
    learned: Performance,
    required: bool,
    settings: Settings,
) -> Check:
    (_, low, high), gains = plants.throttles, usual_gains(plants)
    peak = learned.peak_sensitivity_at_any_throttle
    over = f"from {low:.0%} to {high:.0%} throttle"
    if peak > OFF_HOVER_ALLOWANCE * settings.max_sensitivity or math.isinf(peak):
        text = f"The peak sensitivity may reach {peak:.3g} {over}."
        remedy = "Fly again, and keep the sticks moving through punch-outs and dives."
        return failed("throttle", text, remedy) if required else warning("throttle", text)
    if schedule and gains[1:, 2].std() < _KNOWN_GAIN * gains[0, 2]:
        return ok(
            "throttle",
            f"The plant's gain runs from {gains[0, 1]:.2f} to {gains[0, 2]:.2f} times the hover's "
            f"{over}. Scheduled on that, Ms stays under {peak:.2f}.",
        )
    least, most = np.quantile(gains[:, 2], [1 - CONFIDENCE, CONFIDENCE])
    return warning(
        "throttle",
        f"The log does not show how the gain follows throttle, so margin is kept for {least:.1f} "
        f"to {most:.1f} times the hover's at {high:.0%}. Ms stays under {peak:.2f} {over}.",
    )


def noise(learned: Performance, flown: Performance | None, requirements: Requirements) -> Check:
    text = f"Gyro noise moves the command by {learned.motor_noise:.2g} RMS"
    if flown and flown.motor_noise:
        text += (
            f", {learned.motor_noise / flown.motor_noise:.2g} times as much as under the flown PID"
        )
    if learned.motor_noise > (1 + _NEAR) * requirements.motor_noise:
        return warning("noise", f"{text}. Feel the motors for heat after a short hover.")
    return ok("noise", f"{text}.")


def comparison(learned: Performance, flown: Performance | None, better: bool) -> Check:
    def rise(each: Performance) -> str:
        return (
            duration(each.rise_time) if each.rise_time < math.inf else f"over {each.time[-1]:g} s"
        )

    step = f"A setpoint step reaches 80% in {rise(learned)}"
    if flown is None:
        return ok("response", f"{step}, and overshoots by {learned.overshoot:.0%}.")
    text = (
        f"The learned controller leaves {learned.gust_error / flown.gust_error:.0%} of the flown "
        f"PID's attitude error in gusts, and {learned.tracking_error / flown.tracking_error:.0%} "
        f"of its tracking error. {step} (flown: {rise(flown)})."
    )
    if not flown.safe:
        peak = flown.peak_sensitivity_at_any_throttle
        text += " The flown PID misses the safety limits"
        text += f", with Ms up to {peak:.1f}." if peak < math.inf else ", and may oscillate."
    return (ok if better else warning)("comparison", text)


def _less_margin(peak: float, settings: Settings) -> str:
    enough = math.ceil(peak * 10.2) / 10
    return f"{ease(settings)} Or accept less margin, with --max-sensitivity {enough:g}."
