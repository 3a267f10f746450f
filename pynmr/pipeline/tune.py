"""From a flight's three axes to their controllers and their best stock gains."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from pynmr.core.dataset import Dataset
from pynmr.core.errors import InadequateData
from pynmr.core.evidence import Evidence
from pynmr.core.settings import Settings
from pynmr.core.threads import single_threaded
from pynmr.core.verdict import Assessment, Refusal, refusal
from pynmr.multirotor.baseline import improves
from pynmr.multirotor.stock_gains import tune_stock_pid
from pynmr.pipeline.identify import Progress
from pynmr.pipeline.learn import learn_axis, learn_dataset
from pynmr.pipeline.tuning import AxisTuning
from pynmr.stock.flown import flown_pid


def tune_axis(
    axis: str, dataset: Dataset | InadequateData, settings: Settings, progress: Progress
) -> AxisTuning:
    """A refusal is a result here: that axis stays with the PID that flew."""
    if isinstance(dataset, InadequateData):
        return AxisTuning(axis, refusal(dataset, Assessment(evidence=Evidence())).assessment)
    if axis == "yaw":  # its attitude loop is far slower than the tilt's
        settings = replace(settings, attitude_gain=None)
    stated = flown_pid(dataset)
    gains = stated.gains if stated else {}

    def on_axis(stage: str) -> None:
        progress(f"{axis.capitalize()}: {stage[0].lower()}{stage[1:]}")

    try:
        if not settings.in_attitude_loop(dataset):
            controller = learn_dataset(dataset, settings, on_axis)
            return AxisTuning(axis, controller.assessment, controller, recommendation="learned")
        controller, plant, design = learn_axis(dataset, settings, on_axis)
    except Refusal as refused:
        return AxisTuning(axis, refused.assessment, flown_gains=gains)
    result = AxisTuning(
        axis,
        controller.assessment,
        controller,
        design.learned,
        design.flown,
        flown_gains=gains,
        transfer_function=plant.transfer_function,
        recommendation="learned",
    )
    if not (plant.flown and design.flown):
        return result

    on_axis("Tuning the stock PID")
    with single_threaded(), np.errstate(all="ignore"):
        tuned = tune_stock_pid(plant.flown, design.cascade, design.requirements)
    beats = partial(improves, max_sensitivity=design.requirements.max_sensitivity)
    if not (tuned and beats(tuned.performance, design.flown)):
        better = beats(design.learned, design.flown)
        return result if better else replace(result, recommendation="keep")
    return replace(
        result,
        stock=tuned.performance,
        stock_gains=tuned.controller.gains,
        recommendation="learned" if beats(design.learned, tuned.performance) else "stock",
    )
