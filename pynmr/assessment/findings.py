"""The checks that make up a verdict. Each gives its finding and, if it fails, a remedy."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pynmr.analysis.loop import LoopAnalysis, LoopResponse
from pynmr.analysis.responses import predict
from pynmr.assessment.check import Check, failed, ok, warning
from pynmr.assessment.choices import duration
from pynmr.core.dataset import Dataset
from pynmr.core.frequency_response import FrequencyResponse
from pynmr.core.law import ControlLaw
from pynmr.core.least_squares import power
from pynmr.core.lti import StateSpace, close_loop, spectral_radius
from pynmr.core.settings import Settings
from pynmr.core.value_iteration import Convergence
from pynmr.core.verdict import Assessment, Margins
from pynmr.design.targets import Targets
from pynmr.design.tuning import measured_return_difference
from pynmr.signals.screening import EXCITE

_POOR_FIT, _FAIR_FIT = 0.4, 0.7
_LARGEST_MISMATCH = 0.4
_LONG_DELAY = 50  # samples; eigenvalues then take too long to find for every plant
SLACK = 1.002  # rounding, between the search's figures and the verdict's


def excitation(measured: FrequencyResponse, dataset: Dataset) -> Check:
    low, top = measured.band_hz
    how = {
        "command": "no feedback seen",
        "injection": "excited by a logged signal",
        "setpoint": "closed loop, excited through the setpoint",
        "excitation": "closed loop, excited from outside it",
    }[measured.instrument]
    seconds = dataset.samples * dataset.dt
    return ok(
        "excitation",
        f"{float(f'{seconds:.4g}'):,g} s, {how}; informative from {low:.3g} to {top:.3g} Hz.",
    )


def limits(dataset: Dataset) -> Check | None:
    if not dataset.limits:
        return None
    u, (low, high) = np.concatenate([s.u for s in dataset.segments]), np.array(dataset.limits).T
    slack = 1e-3 * u.std(axis=0)
    beyond = ((u < low - slack) | (u > high + slack)).any(axis=1).mean()
    text = (
        f"{beyond:.0%} of the logged commands lie outside the limits. Check their units; if the "
        "actuator cut them off, the plant's gain is higher than learned: log what it applied."
    )
    return warning("limits", text) if beyond > 0.01 else None


def fit(held_out: float | None, analysis: LoopAnalysis) -> Check:
    """`held_out` includes the scatter of the measured response; the mismatch does not."""
    size = power(analysis.measured)  # each output is judged alone, and the worst counts
    apart, scatter = (
        power(analysis.measured - analysis.learned_at_measured),
        power(analysis.measured_error),
    )
    weight = (scatter < 0.2 * size) / (scatter / size + 0.1**2)
    excess = np.minimum((apart - scatter) / size, 2)
    mismatch = math.sqrt(((weight * excess).sum(axis=0) / (weight.sum(axis=0) + 1)).max(initial=0))
    text = f"The model and the measured response differ by {mismatch:.0%} more than noise explains"
    if held_out is None:
        text += ". The log is too short or weak to hold any of it out."
    else:
        text += f". Held-out data are fitted to {max(held_out, 0):.0%}."
    if mismatch > _LARGEST_MISMATCH:
        remedy = f"Check the signals, --order and --delay; keep to one trim condition. {EXCITE}"
        return failed("fit", f"No linear model explains the log. {text}", remedy)
    if held_out is not None and held_out < _POOR_FIT:
        remedy = f"Keep to one trim condition, and log for longer. {EXCITE}"
        return failed("fit", f"One half of the log does not confirm the other. {text}", remedy)
    if held_out is None or held_out < _FAIR_FIT or mismatch > _LARGEST_MISMATCH / 2:
        return warning("fit", f"{text} A cleaner or longer log would give a better controller.")
    return ok("fit", text)


def exact_fit() -> Check:
    return ok("fit", "The filter explains the log to rounding, so the plant is known exactly.")


def convergence(record: Convergence) -> Check:
    return ok("convergence", f"Value iteration converged in {record.iterations[-1]:,} steps.")


def describe(margins: Margins, several: bool, absent: str = "unlimited") -> str:
    def figure(value: float, unit: str) -> str:
        return f"{value:.3g}{unit}" if math.isfinite(value) else absent

    crossover = f", crossover {margins.crossover_hz:.3g} Hz" if margins.crossover_hz else ""
    delay = duration(margins.delay_s) if math.isfinite(margins.delay_s) else absent
    gain, phase = figure(margins.gain_db, " dB"), figure(margins.phase_deg, "°")
    if margins.gain_up_db is not None and margins.gain_down_db is not None:
        up = f"+{margins.gain_up_db:.3g} dB" if math.isfinite(margins.gain_up_db) else absent
        down = f"−{margins.gain_down_db:.3g} dB" if math.isfinite(margins.gain_down_db) else absent
        gain = f"up {up}, down {down}"
    peak, kind = margins.peak_sensitivity, "disk gain" if several else "gain"
    return f"Ms {peak:.2f}, {kind} {gain}, phase {phase}, delay {delay}{crossover}"


def stability(
    law: ControlLaw,
    plants: tuple[StateSpace, ...],
    loops: LoopResponse,
    seconds: float,
    settings: Settings,
) -> Check | None:
    """By eigenvalues, so that the verdict does not rest on a grid of frequencies.

    `seconds` is the log's length.
    """
    radii = np.array(
        [
            0
            if index and stable and plant.delay > _LONG_DELAY
            else spectral_radius(law.close(plant).a)
            for index, (plant, stable) in enumerate(zip(plants, loops.stable, strict=True))
        ]
    )
    unstable = radii >= 1
    if not any(unstable):
        return None
    where = "the learned plant"
    if not unstable[0]:
        where = f"{sum(unstable)} of the {len(plants)} plants that the log allows"
    text = f"The loop is unstable on {where}."
    # A drift too slow for the log to show says little, and no margin was asked for.
    evident = radii >= 1 + plants[0].dt / seconds
    if math.isinf(settings.max_sensitivity) and not unstable[0] and evident.mean() < 0.1:
        return warning("stability", text)
    return failed("stability", text, ease(settings))


def loop_margins(
    nominal: Margins,
    worst: Margins,
    measured: Margins | None,
    loops: LoopResponse,
    fresh: int,
    settings: Settings,
) -> Iterator[Check]:
    limit, several = settings.max_sensitivity, loops.gains.shape[-1] > 1
    thin = warning if worst.peak_sensitivity > 3 else ok
    yield ok("margins", f"{describe(nominal, several)}.")
    if worst.peak_sensitivity > limit * SLACK:
        enough = math.ceil(worst.peak_sensitivity * 10.2) / 10
        yield failed(
            "uncertainty",
            f"No controller keeps the peak sensitivity under {limit:g}: the nearest has "
            f"{nominal.peak_sensitivity:.2f} on the learned plant and up to "
            f"{worst.peak_sensitivity:.2f} over its uncertainty.",
            f"{ease(settings)} Or accept less margin, with --max-sensitivity {enough:g}.",
        )
    else:
        where = f"At worst over {len(loops.gains)} plants"
        if fresh:
            where += f", {fresh} of them new to the design (95% of all, with 95% confidence)"
        yield thin("uncertainty", f"{where}: {describe(worst, several)}.")
    if measured is None:
        return
    text = f"Without the model: {describe(measured, several, 'not shown by this log')}."
    if limit * SLACK * measured_return_difference(loops).min() < 1:
        text = f"On the measured response, the peak sensitivity exceeds {limit:g}. {text}"
        yield failed("measured", text, ease(settings))
    elif measured.peak_sensitivity > 1.25 * max(worst.peak_sensitivity, min(limit, 3)):
        yield warning("measured", f"{text} That is more than the model shows.")
    else:
        yield ok("measured", text)


def command_noise(analysis: LoopAnalysis, loops: LoopResponse) -> Check:
    baseline = analysis.noise.baseline
    text = f"Sensor noise moves the command by {loops.command_noise:.1%} of its spread in the log"
    text += f", against {baseline:.1%} under the flown controller." if baseline else "."
    return (ok if loops.command_noise <= 1.05 * analysis.noise.budget else warning)("noise", text)


def tracking(targets: Targets, dataset: Dataset, settings: Settings) -> Check:
    names = [channel.name for channel in dataset.measurements]
    tracked = ", ".join(names[index] for index in targets.tracked)
    others = ", ".join(name for index, name in enumerate(names) if index not in targets.tracked)
    if settings.method == "paper" and settings.integral:
        return warning("tracking", "The paper's method has no integral action.")
    if not settings.integral:
        return ok("tracking", "No integral action, as asked: a constant load leaves an error.")
    if not targets.holds:
        return warning(
            "tracking",
            f"The plant's gain at DC is zero or of uncertain sign, so {tracked} cannot be held "
            "for ever. The integral action leaks, and a constant error may remain.",
        )
    if others:
        return warning(
            "tracking",
            f"Integral action on {tracked} only, as there are fewer commands than measurements. "
            f"The setpoints of {others} are ignored.",
        )
    return ok("tracking", f"Integral action on {tracked}, without wind-up.")


def response(assessment: Assessment) -> Check | None:
    """The first loop's predicted steps, beside the flown controller's where the log shows them."""
    evidence = assessment.evidence
    learned_only = evidence and replace(evidence, plants=evidence.plants[:1])
    steps = predict(replace(assessment, evidence=learned_only))
    if not steps or not (evidence and evidence.law and 0 in evidence.law.integrated):
        return None
    rise, overshoot = steps.setpoint.rise_time[0], steps.setpoint.overshoot[0]
    if not math.isfinite(rise):
        return warning(
            "response", "A setpoint step is followed far more slowly than the loop acts."
        )
    text, worse = f"A setpoint step reaches 80% in {duration(rise)}", overshoot > 0.25
    if steps.baseline_setpoint and math.isfinite(baseline := steps.baseline_setpoint.rise_time[0]):
        text, worse = f"{text} (flown: {duration(baseline)})", worse or rise > 1.5 * baseline
    text += f" and overshoots by {overshoot:.0%}."
    if steps.baseline_load:
        ratio = steps.load.peak[0] / steps.baseline_load.peak[0]
        text += f" The peak error under a load is {ratio:.2g} times the flown controller's."
        worse = worse or ratio > 1.1
    return (warning if worse else ok)("response", text)


def rounding(feedback: StateSpace, plants: tuple[StateSpace, ...], law: ControlLaw) -> Check:
    """`feedback` is C in u = −C y, with the coefficients that float32 code holds."""
    for plant in plants[: 1 if plants[0].delay > _LONG_DELAY else None]:
        rounded = close_loop(plant, -feedback)
        if spectral_radius(rounded.a) >= 1 > spectral_radius(law.close(plant).a):
            text = "With its coefficients rounded to float32, the controller is not stable."
            return failed("float32", text, "Choose a lower --rate, --order or faster poles.")
    return ok("float32", "Rounding the coefficients to float32 leaves the loop stable.")


def ease(settings: Settings) -> str:
    if settings.bandwidth:
        return "Leave out --bandwidth to see what the log supports."
    if settings.weighted or settings.poles:
        return "Change the weights or filter poles, leave them to pynmr, or record a better log."
    if settings.order or settings.delay is not None:
        return "Leave out --order and --delay, or record a longer log with stronger excitation."
    return "Record a longer log with stronger excitation, to narrow the uncertainty."
