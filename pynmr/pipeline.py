"""From a dataset to a controller with its verdict, or to a refusal."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pynmr.assessment import choices, findings
from pynmr.assessment.evidence import Evidence, LoopGains
from pynmr.assessment.findings import Check
from pynmr.assessment.margins import margins, worst_of
from pynmr.assessment.verdict import Assessment, Refusal, refusal
from pynmr.controller.controller import Controller
from pynmr.controller.realisation import realise
from pynmr.dataset import Dataset
from pynmr.errors import InadequateData
from pynmr.learning import screening
from pynmr.learning.estimate import Estimate, estimate_plant
from pynmr.learning.flown import flown_step_response, rise_time
from pynmr.learning.loops import Bench
from pynmr.learning.measured import measure_response
from pynmr.learning.noise import measure_noise
from pynmr.learning.record import Record, Scaling
from pynmr.learning.settings import Settings
from pynmr.learning.shaping import with_shaped_setpoint, with_static_setpoint
from pynmr.learning.targets import find_targets
from pynmr.learning.tuning import Design, Tuner
from pynmr.paper.exact import exact_estimate
from pynmr.paper.sampled import learn_law

Progress = Callable[[str], None]


def learn_dataset(
    dataset: Dataset, settings: Settings | None = None, progress: Progress | None = None
) -> Controller:
    """Raises Refusal if the data cannot support a safe controller."""
    settings = settings or Settings()
    settings.check(dataset)
    learning = _Learning(dataset, settings, progress or (lambda _: None))
    try:
        # The matrices are small: threads only slow them down, and change the last digits.
        with threadpool_limits(1):
            return learning.run()
    except InadequateData as problem:
        raise refusal(problem, learning.assessment) from None


def _poles_across(band_hz: tuple[float, float], order: int) -> tuple[complex, ...]:
    return tuple(-2 * np.pi * np.geomspace(*band_hz, order + 2)[1:-1])


class _Learning:
    """The stages in order. `assessment` holds what is known so far, for a refusal to carry."""

    def __init__(self, dataset: Dataset, settings: Settings, progress: Progress) -> None:
        self.dataset, self.settings, self.progress = dataset, settings, progress
        self.assessment = Assessment(evidence=Evidence(dataset))

    def run(self) -> Controller:
        dataset, settings = self.dataset, self.settings
        self.progress("Measuring the frequency response")
        screening.check_signals(dataset)
        self.scaling = scaling = Scaling.of(dataset)
        record = Record.of(dataset, scaling).longer_than(screening.SHORTEST_RUN)
        screening.check_commands(record, dataset)
        self.measured = measured = measure_response(record)
        self._show(measured=measured.rescaled(scaling.plant))
        screening.check_response(measured, dataset)
        flown = flown_step_response(record, measured)
        self._show(flown_step=flown)
        self._state(band_hz=measured.band_hz)
        self._check(findings.excitation(measured, dataset))

        estimate = estimate_plant(record, measured, settings, dataset.loop_dt, self.progress)
        exact = None
        if settings.method == "paper":
            poles = settings.poles or _poles_across(measured.band_hz, estimate.plant.order)
            exact = exact_estimate(estimate, dataset, scaling, poles)
            estimate = exact or estimate
        plants = tuple(map(scaling.in_units, estimate.plants))
        self._show(plants=plants)
        self._state(
            held_out_fit=estimate.held_out_fit,
            choices=tuple(choices.of_model(dataset, measured, estimate, settings)),
        )
        noise = measure_noise(record, measured, estimate.plant)
        bench = Bench(estimate, measured, noise, dataset.hold)
        if not exact:  # on a short exact log, the measured response is the one that errs
            self._check(findings.fit(estimate.held_out_fit, bench))

        self.progress("Running value iteration")
        trim = scaling.command_mean + scaling.command * estimate.trim
        level = scaling.measurement_mean + scaling.measurement * estimate.level
        self.targets = targets = find_targets(estimate, settings.integral, measured.band_hz[0])
        if settings.method == "paper":
            design = self._by_paper(poles, bench, trim, level)
        else:
            weights = scaling.scaled_weights(*settings.weights(dataset))
            design = Tuner(estimate, targets, bench, settings, weights).design()
        self._judge(design, estimate, bench)

        law = design.law
        if not law.integrated:
            law = with_static_setpoint(law, estimate, targets)
        plain = not settings.integral and (settings.weighted or record.outputs > record.inputs)
        if not plain and settings.method != "paper":
            rise = math.inf if flown is None else rise_time(flown, record.dt)
            law = with_shaped_setpoint(law, estimate, targets, bench, rise)
        law = law.rescaled(scaling.command, scaling.measurement)
        self._show(law=law)
        self._check(findings.tracking(targets, dataset, settings))

        controller = Controller(
            law=law,
            model=plants[0],
            trim=trim,
            level=level,
            command_scale=scaling.command,
            measurement_scale=scaling.measurement,
            commands=dataset.commands,
            measurements=dataset.measurements,
            limits=dataset.limits,
            axis=dataset.axis,
            stack=dataset.stack,
            method=settings.method,
            sources=dataset.sources,
        )
        self._check(
            findings.rounding(realise(controller, "float32").feedback(controller.dt), plants, law)
        )
        return replace(controller, assessment=self.assessment)

    def _by_paper(
        self, poles: tuple[complex, ...], bench: Bench, trim: np.ndarray, level: np.ndarray
    ) -> Design:
        """The paper's gain never sees the estimate, which serves only to judge it."""
        dataset, scaling = self.dataset, self.scaling
        q, r = self.settings.weights(dataset)
        law, convergence = learn_law(dataset, trim, level, poles, q, r)
        law = law.rescaled(1 / scaling.command, 1 / scaling.measurement)
        origin: Any = "given" if self.settings.poles else "band"
        return Design(law, convergence, *scaling.scaled_weights(q, r), origin, bench.close(law))

    def _judge(self, design: Design, estimate: Estimate, bench: Bench) -> None:
        self.progress("Checking the margins")
        settings, scaling, loops = self.settings, self.scaling, design.loops
        self._show(
            law=design.law.rescaled(scaling.command, scaling.measurement),
            convergence=design.convergence,
            loop=LoopGains(
                bench.hz, loops.gains[0], loops.gains[1:], bench.measured_hz, loops.measured_gains
            ),
        )
        made = choices.of_design(design, scaling, bench.dt, settings)
        self._state(choices=(*self.assessment.choices, *made))
        self._check(findings.convergence(design.convergence))
        self._check(findings.stability(design.law, estimate.plants, settings))

        each = [margins(bench.hz, gains) for gains in loops.gains]
        nominal, worst = each[0], worst_of(each)
        measured = None
        if len(bench.measured_hz):
            measured = margins(bench.measured_hz, loops.measured_gains)
        self._state(nominal=nominal, worst=worst, measured=measured)
        self._check(
            *findings.loop_margins(nominal, worst, measured, loops, settings),
            findings.coverage(bench, loops, self.measured, self.targets, settings),
            findings.command_noise(bench, loops),
        )

    def _state(self, **figures: Any) -> None:
        self.assessment = replace(self.assessment, **figures)

    def _show(self, **data: Any) -> None:
        self._state(evidence=replace(self.assessment.evidence or Evidence(), **data))

    def _check(self, *checks: Check | None) -> None:
        made = [check for check in checks if check]
        self._state(findings=(*self.assessment.findings, *(check.finding for check in made)))
        for check in made:
            if check.finding.status == "failed":
                raise Refusal(replace(self.assessment, remedy=check.remedy))
