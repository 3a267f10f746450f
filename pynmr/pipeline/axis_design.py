"""From an axis's plants to a rate law, judged in the loop that will really fly."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from pynmr.assessment import findings, rate_loop
from pynmr.assessment.check import Ledger
from pynmr.core.law import ControlLaw
from pynmr.core.settings import Settings
from pynmr.core.value_iteration import divergence
from pynmr.multirotor.baseline import improves, requirements_for
from pynmr.multirotor.cascade import Cascade
from pynmr.multirotor.learned import candidate_of, design_rate_law
from pynmr.multirotor.noise import command_noise
from pynmr.multirotor.performance import Performance, loop_gains, predict
from pynmr.multirotor.requirements import Requirements
from pynmr.multirotor.stock_gains import candidate_of_pid
from pynmr.pipeline.axis_plant import AxisPlant, cascade_of
from pynmr.pipeline.identify import Progress
from pynmr.pipeline.synthesise import synthesise
from pynmr.stock.flown import attitude_gain

_USUAL_ATTITUDE_GAIN = 6.5  # 1/s: the stiffest of the three stacks' defaults
_BRINK = 10.0  # a peak sensitivity that a search keeps under when no margin is asked for


@dataclass(frozen=True, eq=False)
class AxisDesign:
    law: ControlLaw
    cascade: Cascade
    requirements: Requirements
    learned: Performance
    flown: Performance | None


def design_axis(
    plant: AxisPlant, settings: Settings, ledger: Ledger, progress: Progress
) -> AxisDesign:
    """A law of a form that the user fixed is designed as for any plant, and only judged here."""
    dataset, stated = plant.learned.dataset, attitude_gain(plant.learned.dataset)
    gains = settings.attitude_gain, stated, _USUAL_ATTITUDE_GAIN
    cascade = cascade_of(plant, next(gain for gain in gains if gain is not None))
    pid = candidate_of_pid(plant.flown, cascade) if plant.flown else None
    requirements = replace(
        requirements_for(dataset, cascade, command_noise(plant.flight)),
        max_sensitivity=min(settings.max_sensitivity, _BRINK),
        crossover_hz=settings.bandwidth,
    )
    if plant.identified and settings.fixes_law:
        law = synthesise(plant.identified, settings, ledger, progress)
        candidate = candidate_of(law, plant.plants, None)
        learned = predict(cascade, candidate, requirements.max_sensitivity)
    else:
        progress("Running value iteration")
        q, r = settings.weights(dataset)
        weight = r.item() / q.item() if settings.weighted else None
        if not (tuned := design_rate_law(cascade, requirements, plant.schedule, weight)):
            raise divergence()
        law, learned = tuned.controller.law, tuned.performance
        loop = loop_gains(cascade, tuned.candidate, plant.measured, dataset.hold)
        ledger.show(law=law, convergence=tuned.controller.convergence, loop=loop)
        choices = rate_loop.design_choices(tuned.controller, dataset.loop_dt, settings)
        ledger.state(choices=(*ledger.assessment.choices, *choices))
        ledger.state(nominal=learned.nominal, worst=learned.worst)
        ledger.check(findings.convergence(tuned.controller.convergence))
        ledger.check(*rate_loop.margins(learned, len(cascade.unseen), settings))
        on_measured, check = rate_loop.measured(loop, plant.measured, settings)
        ledger.state(measured=on_measured)
        ledger.check(check, rate_loop.coverage(learned, plant.measured, settings))

    flown = predict(cascade, pid, requirements.max_sensitivity) if pid else None
    required = math.isfinite(settings.max_sensitivity) and not settings.fixes_law
    ledger.check(
        rate_loop.attitude(cascade.attitude_gain, stated, learned, settings),
        rate_loop.lost_authority(learned, required, settings),
        rate_loop.throttle(plant.plants, plant.schedule, learned, required, settings),
    )
    ledger.check(
        rate_loop.noise(learned, flown, requirements),
        rate_loop.comparison(
            learned, flown, bool(flown and improves(learned, flown, requirements.max_sensitivity))
        ),
    )
    return AxisDesign(law, cascade, requirements, learned, flown)
