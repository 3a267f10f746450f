"""From the identified plants to a law, with the checks of its loop."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from pynmr.analysis.baseline_setpoint import rise_time
from pynmr.analysis.loop import LoopResponse, return_difference
from pynmr.analysis.margins import margins, margins_in_band, worst_of
from pynmr.assessment import choices, findings
from pynmr.assessment.check import Ledger
from pynmr.assessment.coverage import coverage
from pynmr.core.evidence import LoopGains
from pynmr.core.law import ControlLaw
from pynmr.core.lti import StateSpace
from pynmr.core.settings import Settings
from pynmr.design.feedforward import with_feedforward, with_static_feedforward
from pynmr.design.targets import Targets, find_targets
from pynmr.design.tuning import Design, PoleOrigin, Tuner
from pynmr.identification.model_set import VALIDATION_ATTEMPTS
from pynmr.paper.sampled import learn_law
from pynmr.pipeline.identify import Identified, Progress, paper_poles

# The worst draws join the design from further out. As they are, the next attempt would meet a
# worse one half the time.
_JOINING, _WIDER = 4, 1.25


@dataclass(frozen=True, eq=False)
class Validated:
    """A design closed on `plants`: the learned one first, and last `fresh` that it never saw."""

    design: Design
    plants: tuple[StateSpace, ...]
    fresh: int
    loops: LoopResponse


def synthesise(
    identified: Identified, settings: Settings, ledger: Ledger, progress: Progress
) -> ControlLaw:
    """The law for a general plant, in the log's units, with its loop judged."""
    progress("Running value iteration")
    targets = find_targets(identified.models, settings.integral, identified.analysis.band_hz[0])
    result = design_feedback(identified, targets, settings)
    progress("Checking the margins")
    judge_feedback(result, identified, targets, settings, ledger)
    return add_feedforward(result.design.law, identified, targets, settings, ledger)


def design_feedback(identified: Identified, targets: Targets, settings: Settings) -> Validated:
    """A design, and its loops on fresh plants.

    If one of those breaks the margin, it joins the design's own plants and the design is made
    again, to be judged on new ones. This is sequential probabilistic validation: Alamo, Tempo,
    Luque and Ramirez, "Randomized methods for design of uncertain systems", Automatica 52, 2015.
    """
    models, analysis = identified.models, identified.analysis
    plants, design = models.plants, None
    for attempt in range(VALIDATION_ATTEMPTS):
        design = _design(replace(identified, analysis=analysis), targets, settings, design)
        fresh = models.validation_draws(attempt)
        loops = analysis.including(fresh).close(design.law)
        result = Validated(design, (*plants, *fresh), len(fresh), loops)
        room = return_difference(loops.gains).min(axis=1) * loops.stable
        broken = room * findings.SLACK <= 1 / settings.max_sensitivity
        if not broken.any() or broken[: len(plants)].any() or not design.parameters:
            break
        wider = models.validation_draws(attempt, _WIDER)
        worst = [wider[index] for index in np.argsort(room[len(plants) :])[:_JOINING]]
        plants, analysis = (*plants, *worst), analysis.including(worst)
    return result


def _design(
    identified: Identified, targets: Targets, settings: Settings, near: Design | None
) -> Design:
    dataset, scaling = identified.measured.dataset, identified.measured.scaling
    q, r = settings.weights(dataset)
    weights = scaling.scaled_weights(q, r)
    if settings.method == "projected":
        models, analysis = identified.models, identified.analysis
        return Tuner(models, targets, analysis, settings, weights, near).design()
    # The paper's gain never sees the model, which serves only to judge it.
    poles = paper_poles(settings, identified.measured.response, identified.models)
    law, convergence = learn_law(dataset, identified.trim, identified.level, poles, q, r)
    law = law.rescaled(1 / scaling.command, 1 / scaling.measurement)
    origin: PoleOrigin = "given" if settings.poles else "band"
    return Design(law, convergence, *weights, origin, identified.analysis.close(law))


def judge_feedback(
    result: Validated, identified: Identified, targets: Targets, settings: Settings, ledger: Ledger
) -> None:
    design, loops = result.design, result.loops
    analysis, seen = identified.analysis, identified.measured
    dataset, scaling = seen.dataset, seen.scaling
    ledger.show(
        law=design.law.rescaled(scaling.command, scaling.measurement),
        convergence=design.convergence,
        loop=LoopGains(
            analysis.hz, loops.gains[0], loops.gains[1:], analysis.measured_hz, loops.measured_gains
        ),
    )
    made = choices.of_design(design, scaling, analysis.dt, settings)
    ledger.state(choices=(*ledger.assessment.choices, *made))
    ledger.check(findings.convergence(design.convergence))
    seconds = dataset.samples * dataset.dt
    ledger.check(findings.stability(design.law, result.plants, loops, seconds, settings))

    each = [margins(analysis.hz, gains) for gains in loops.gains]
    nominal, worst = each[0], worst_of(each)
    measured = None
    if len(analysis.measured_hz):
        measured = margins_in_band(analysis.measured_hz, loops.measured_gains)
    ledger.state(nominal=nominal, worst=worst, measured=measured)
    ledger.check(
        *findings.loop_margins(nominal, worst, measured, loops, result.fresh, settings),
        coverage(result.plants[0], analysis, loops, seen.data, seen.response, targets, settings),
        findings.command_noise(analysis, loops),
    )


def add_feedforward(
    law: ControlLaw, identified: Identified, targets: Targets, settings: Settings, ledger: Ledger
) -> ControlLaw:
    """The law with its setpoint path, in the log's units."""
    seen, models = identified.measured, identified.models
    data, step = seen.data, seen.baseline_step
    if not law.integrated:
        law = with_static_feedforward(law, models, targets)
    regulator = not settings.integral and (settings.weighted or data.outputs > data.inputs)
    if not regulator and settings.method == "projected":
        rise = math.inf if step is None else rise_time(step, data.dt)
        law = with_feedforward(law, models, targets, identified.analysis, rise)
    law = law.rescaled(seen.scaling.command, seen.scaling.measurement)
    ledger.show(law=law)
    ledger.check(findings.tracking(targets, seen.dataset, settings))
    ledger.check(findings.response(ledger.assessment))
    return law
