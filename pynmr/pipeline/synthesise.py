"""From the identified plants to a law, with the checks of its loop."""

from __future__ import annotations

import math

from pynmr.analysis.baseline_setpoint import rise_time
from pynmr.analysis.margins import margins, margins_in_band, worst_of
from pynmr.assessment import choices, findings
from pynmr.assessment.check import Ledger
from pynmr.assessment.coverage import coverage
from pynmr.core.evidence import LoopGains
from pynmr.core.law import ControlLaw
from pynmr.core.settings import Settings
from pynmr.design.feedforward import with_feedforward, with_static_feedforward
from pynmr.design.targets import Targets, find_targets
from pynmr.design.tuning import Design, PoleOrigin, Tuner
from pynmr.paper.sampled import learn_law
from pynmr.pipeline.identify import Identified, Progress, paper_poles


def synthesise(
    identified: Identified, settings: Settings, ledger: Ledger, progress: Progress
) -> ControlLaw:
    """The law for a general plant, in the log's units, with its loop judged."""
    progress("Running value iteration")
    targets = find_targets(identified.models, settings.integral, identified.analysis.band_hz[0])
    design = design_feedback(identified, targets, settings)
    progress("Checking the margins")
    judge_feedback(design, identified, targets, settings, ledger)
    return add_feedforward(design.law, identified, targets, settings, ledger)


def design_feedback(identified: Identified, targets: Targets, settings: Settings) -> Design:
    dataset, scaling = identified.measured.dataset, identified.measured.scaling
    q, r = settings.weights(dataset)
    weights = scaling.scaled_weights(q, r)
    if settings.method == "projected":
        return Tuner(identified.models, targets, identified.analysis, settings, weights).design()
    # The paper's gain never sees the model, which serves only to judge it.
    poles = paper_poles(settings, identified.measured.response, identified.models)
    law, convergence = learn_law(dataset, identified.trim, identified.level, poles, q, r)
    law = law.rescaled(1 / scaling.command, 1 / scaling.measurement)
    origin: PoleOrigin = "given" if settings.poles else "band"
    return Design(law, convergence, *weights, origin, identified.analysis.close(law))


def judge_feedback(
    design: Design, identified: Identified, targets: Targets, settings: Settings, ledger: Ledger
) -> None:
    analysis, loops, seen = identified.analysis, design.loops, identified.measured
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
    ledger.check(findings.stability(design.law, identified.models.plants, loops, seconds, settings))

    each = [margins(analysis.hz, gains) for gains in loops.gains]
    nominal, worst = each[0], worst_of(each)
    measured = None
    if len(analysis.measured_hz):
        measured = margins_in_band(analysis.measured_hz, loops.measured_gains)
    ledger.state(nominal=nominal, worst=worst, measured=measured)
    ledger.check(
        *findings.loop_margins(nominal, worst, measured, loops, settings),
        coverage(analysis, loops, seen.response, targets, settings, dataset.samples),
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
