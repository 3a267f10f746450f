"""From a dataset to a controller with its verdict, or to a refusal."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pynmr.assessment import choices, findings
from pynmr.assessment.coverage import coverage
from pynmr.assessment.evidence import Evidence, LoopGains
from pynmr.assessment.findings import Check
from pynmr.assessment.margins import margins, margins_in_band, worst_of
from pynmr.assessment.verdict import Assessment, Refusal, refusal
from pynmr.controller.controller import Controller
from pynmr.controller.realisation import realise
from pynmr.dataset import Dataset
from pynmr.errors import InadequateData
from pynmr.learning import screening
from pynmr.learning.estimate import Estimate, estimate_plant
from pynmr.learning.flown import flown_step_response, rise_time
from pynmr.learning.glitches import without_glitches
from pynmr.learning.law import Law
from pynmr.learning.loops import Bench
from pynmr.learning.measured import measure_response
from pynmr.learning.noise import measure_noise
from pynmr.learning.plausibility import sway_hz
from pynmr.learning.record import Record, Scaling
from pynmr.learning.settings import Settings
from pynmr.learning.shaping import with_shaped_setpoint, with_static_setpoint
from pynmr.learning.targets import find_targets
from pynmr.learning.tuning import Design, PoleOrigin, Tuner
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
        # Overflow in a hopeless candidate is expected, and every result is checked.
        with threadpool_limits(1), np.errstate(all="ignore"):
            return learning.run()
    except InadequateData as problem:
        raise refusal(problem, learning.assessment) from None
    except np.linalg.LinAlgError as error:
        reason = f"The fit broke down numerically ({error})."
        broken = InadequateData("fit", reason, f"Try a low --order. {screening.EXCITE}")
        raise refusal(broken, learning.assessment) from error


class _Learning:
    """The stages in order. `assessment` holds what is known so far, for a refusal to carry."""

    def __init__(self, dataset: Dataset, settings: Settings, progress: Progress) -> None:
        self.dataset, self.settings, self.progress = dataset, settings, progress
        self.assessment = Assessment(evidence=Evidence(dataset))

    def run(self) -> Controller:
        self._measure()
        self._estimate()
        design = self._design()
        self._judge(design)
        return self._controller(self._with_setpoint(design.law))

    def _measure(self) -> None:
        self.progress("Measuring the frequency response")
        screening.check_signals(self.dataset)
        self.dataset = dataset = without_glitches(self.dataset)
        self._show(dataset=dataset)
        screening.check_clipping(dataset)
        self.scaling = Scaling.of(dataset)
        self.record = Record.of(dataset, self.scaling).longer_than(screening.SHORTEST_RUN)
        screening.check_commands(self.record, dataset)
        self.measured = measure_response(self.record)
        self._show(measured=self.measured.rescaled(self.scaling.plant))
        screening.check_response(self.measured, dataset)
        self.flown_step = flown_step_response(self.record, self.measured)
        self._show(flown_step=self.flown_step)
        self._state(band_hz=self.measured.band_hz)
        self._check(findings.excitation(self.measured, dataset), findings.limits(dataset))

    def _fit_plant(self) -> Estimate:
        """A rate loop leaves the craft's slow sway to the pilot or the outer loops."""
        rest = (self.settings, self.dataset.loop_dt, self.progress)
        estimate = estimate_plant(self.record, self.measured, *rest)
        hz = sway_hz(estimate.plant, self.measured) if self.dataset.axis else None
        if not hz or not (faster := self.measured.above(2 * hz)).sufficient:
            return estimate
        self.measured = faster
        self._show(measured=self.measured.rescaled(self.scaling.plant))
        self._state(band_hz=self.measured.band_hz)
        self._check(findings.sway(hz, self.measured))
        return estimate_plant(self.record, self.measured, *rest)

    def _estimate(self) -> None:
        estimate = self._fit_plant()
        dataset, settings, scaling, measured = (
            self.dataset,
            self.settings,
            self.scaling,
            self.measured,
        )
        settings.check_delay(estimate.delay, dataset.loop_dt)
        exact = None
        if settings.method == "paper":
            across_band = np.geomspace(*measured.band_hz, estimate.plant.order + 2)[1:-1]
            self.paper_poles = settings.poles or tuple(-2 * np.pi * across_band)
            exact = exact_estimate(estimate, dataset, scaling, self.paper_poles)
        self.estimate = estimate = exact or estimate
        self.plants = tuple(map(scaling.in_units, estimate.plants))
        self.trim = scaling.command_mean + scaling.command * estimate.trim
        self.level = scaling.measurement_mean + scaling.measurement * estimate.level
        self._show(plants=self.plants)
        made = choices.of_model(dataset, measured, estimate, settings)
        self._state(held_out_fit=estimate.held_out_fit, choices=tuple(made))

        noise = measure_noise(self.record, measured, estimate.plant)
        self.bench = Bench(estimate, measured, noise, dataset.hold)
        if exact or estimate.exact:  # on such a log, the measured response is the one that errs
            self._check(findings.exact_fit())
        else:
            self._check(findings.fit(estimate.held_out_fit, self.bench, measured, dataset))

    def _design(self) -> Design:
        self.progress("Running value iteration")
        settings, scaling, bench = self.settings, self.scaling, self.bench
        self.targets = find_targets(self.estimate, settings.integral, bench.band_hz[0])
        q, r = settings.weights(self.dataset)
        weights = scaling.scaled_weights(q, r)
        if settings.method == "projected":
            return Tuner(self.estimate, self.targets, bench, settings, weights).design()
        # The paper's gain never sees the estimate, which serves only to judge it.
        law, convergence = learn_law(self.dataset, self.trim, self.level, self.paper_poles, q, r)
        law = law.rescaled(1 / scaling.command, 1 / scaling.measurement)
        origin: PoleOrigin = "given" if settings.poles else "band"
        return Design(law, convergence, *weights, origin, bench.close(law))

    def _judge(self, design: Design) -> None:
        self.progress("Checking the margins")
        settings, scaling, bench, loops = self.settings, self.scaling, self.bench, design.loops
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
        seconds = self.dataset.samples * self.dataset.dt
        self._check(findings.stability(design.law, self.estimate.plants, loops, seconds, settings))

        each = [margins(bench.hz, gains) for gains in loops.gains]
        nominal, worst = each[0], worst_of(each)
        measured = None
        if len(bench.measured_hz):
            measured = margins_in_band(bench.measured_hz, loops.measured_gains)
        self._state(nominal=nominal, worst=worst, measured=measured)
        self._check(
            *findings.loop_margins(nominal, worst, measured, loops, settings),
            coverage(bench, loops, self.measured, self.targets, settings, self.dataset.samples),
            findings.command_noise(bench, loops),
        )

    def _with_setpoint(self, law: Law) -> Law:
        """The law with its feed-forward, in the log's units."""
        settings, record, flown = self.settings, self.record, self.flown_step
        if not law.integrated:
            law = with_static_setpoint(law, self.estimate, self.targets)
        regulator = not settings.integral and (settings.weighted or record.outputs > record.inputs)
        if not regulator and settings.method == "projected":
            rise = math.inf if flown is None else rise_time(flown, record.dt)
            law = with_shaped_setpoint(law, self.estimate, self.targets, self.bench, rise)
        law = law.rescaled(self.scaling.command, self.scaling.measurement)
        self._show(law=law)
        self._check(findings.tracking(self.targets, self.dataset, settings))
        self._check(findings.response(self.assessment))
        return law

    def _controller(self, law: Law) -> Controller:
        dataset = self.dataset
        controller = Controller(
            law=law,
            model=self.plants[0],
            trim=self.trim,
            level=self.level,
            command_scale=self.scaling.command,
            measurement_scale=self.scaling.measurement,
            commands=dataset.commands,
            measurements=dataset.measurements,
            limits=dataset.limits,
            axis=dataset.axis,
            stack=dataset.stack,
            method=self.settings.method,
            sources=dataset.sources,
        )
        rounded = realise(controller, "float32").feedback(controller.dt)
        self._check(findings.rounding(rounded, self.plants, law))
        return replace(controller, assessment=self.assessment)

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
