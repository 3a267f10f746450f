"""From a dataset to a controller with its verdict, or to a refusal."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from pynmr.assessment import findings, rate_loop
from pynmr.assessment.check import Ledger
from pynmr.assessment.schedule import gain_law
from pynmr.controller.controller import Controller
from pynmr.controller.realisation import hold_leak, realise
from pynmr.core.dataset import Dataset
from pynmr.core.errors import InadequateData
from pynmr.core.law import ControlLaw
from pynmr.core.schedule import Schedule
from pynmr.core.settings import Settings
from pynmr.core.threads import single_threaded
from pynmr.core.verdict import Refusal, refusal
from pynmr.identification.gain_law import estimate_gain_law
from pynmr.pipeline.axis_design import AxisDesign, design_axis
from pynmr.pipeline.axis_plant import AxisPlant, identify_axis
from pynmr.pipeline.identify import Progress, identify, measure
from pynmr.pipeline.plant import LearnedPlant
from pynmr.pipeline.synthesise import synthesise
from pynmr.signals import screening
from pynmr.signals.outliers import without_outliers
from pynmr.stock.next_flight import with_pilots_remedy


def learn_dataset(
    dataset: Dataset, settings: Settings | None = None, progress: Progress | None = None
) -> Controller:
    """Raises Refusal if the data cannot support a safe controller."""
    settings, progress = settings or Settings(), progress or (lambda _: None)
    if settings.in_attitude_loop(dataset):
        return learn_axis(dataset, settings, progress)[0]
    with _learning(dataset, settings, progress) as ledger:
        dataset, schedule = _at_operating_point(dataset, ledger)
        identified = identify(measure(dataset, ledger), settings, ledger, progress)
        law = synthesise(identified, settings, ledger, progress)
        ledger.check(rate_loop.alone(dataset))
        return _controller(law, LearnedPlant.of(identified), settings, ledger, schedule)


def learn_axis(
    dataset: Dataset, settings: Settings, progress: Progress
) -> tuple[Controller, AxisPlant, AxisDesign]:
    """A multirotor's rate controller, with what it was made from."""
    with _learning(dataset, settings, progress) as ledger:
        plant = identify_axis(dataset, settings, ledger, progress)
        design = design_axis(plant, settings, ledger, progress)
        gain = design.cascade.attitude_gain
        controller = _controller(design.law, plant.learned, settings, ledger, plant.schedule, gain)
        return controller, plant, design


@contextmanager
def _learning(dataset: Dataset, settings: Settings, progress: Progress) -> Iterator[Ledger]:
    """Keeps the findings, and turns a stage's inadequate data into a Refusal that has them."""
    settings.check(dataset)
    ledger = Ledger(dataset)
    progress("Measuring the frequency response")
    try:
        # Overflow in a hopeless candidate is expected, and every result is checked.
        with single_threaded(), np.errstate(all="ignore"):
            yield ledger
        return
    except Refusal as refused:
        assessment = refused.assessment
    except InadequateData as problem:
        assessment = refusal(problem, ledger.assessment).assessment
    except np.linalg.LinAlgError as error:
        reason = f"The fit broke down numerically ({error})."
        broken = InadequateData("fit", reason, f"Try a low --order. {screening.EXCITE}")
        assessment = refusal(broken, ledger.assessment).assessment
    raise Refusal(with_pilots_remedy(assessment))


def _at_operating_point(dataset: Dataset, ledger: Ledger) -> tuple[Dataset, Schedule | None]:
    """The log as if its scheduling signal had stood still, and the schedule that undoes that."""
    if dataset.schedule is None:
        return dataset, None
    law = estimate_gain_law(without_outliers(dataset))
    ledger.check(gain_law(dataset.schedule, law))
    return (law.at_operating_point(dataset), law.schedule) if law else (dataset, None)


def _controller(
    law: ControlLaw,
    plant: LearnedPlant,
    settings: Settings,
    ledger: Ledger,
    schedule: Schedule | None = None,
    attitude_gain: float | None = None,
) -> Controller:
    dataset = plant.dataset
    controller = Controller(
        law=law,
        model=plant.plants[0],
        trim=plant.trim,
        level=plant.level,
        command_scale=plant.scaling.command,
        measurement_scale=plant.scaling.measurement,
        commands=dataset.commands,
        measurements=dataset.measurements,
        limits=dataset.limits,
        axis=dataset.axis,
        stack=dataset.stack,
        method=settings.method,
        sources=dataset.sources,
        schedule=schedule,
        attitude_gain=attitude_gain,
    )
    controller = replace(controller, leak=hold_leak(controller))
    rounded = realise(controller, "float32").feedback(controller.dt)
    ledger.check(findings.rounding(rounded, plant.plants, law))
    return replace(controller, assessment=ledger.assessment)
