"""From one axis of a multirotor's flight to the plants that its rate controller must hold."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pynmr.analysis.baseline_setpoint import baseline_step_response
from pynmr.assessment import findings, rate_loop
from pynmr.assessment.check import Ledger
from pynmr.core.dataset import Dataset
from pynmr.core.errors import InadequateData, InputError
from pynmr.core.frequency_response import FrequencyResponse
from pynmr.core.schedule import Schedule
from pynmr.core.settings import Settings
from pynmr.multirotor.axis_model import USUAL_MOTOR_LAG, AxisModel, fit_axis, measured_in_hover
from pynmr.multirotor.baseline import pid_that_flew
from pynmr.multirotor.cascade import Cascade
from pynmr.multirotor.flight_response import FlightResponse, measure_flight
from pynmr.multirotor.learned import throttle_schedule
from pynmr.multirotor.noise import gyro_noise
from pynmr.multirotor.plants import PlantSet
from pynmr.multirotor.stock_gains import candidate_of_pid
from pynmr.pipeline.identify import Identified, Progress, identify, measure
from pynmr.pipeline.plant import LearnedPlant
from pynmr.signals import screening
from pynmr.signals.id_data import IdData
from pynmr.signals.outliers import without_outliers
from pynmr.signals.scaling import Scaling
from pynmr.stock.flown import attitude_gain, gyro_filters, hover_throttle
from pynmr.stock.pid import StockPid

_DRAWS = 240  # half shape a design, and half judge it
_SHOWN_DRAWS = 16  # in the report
_FEWEST_LEFT = 0.25  # of the draws, once those that the flown PID would not hold are gone


@dataclass(frozen=True, eq=False)
class AxisPlant:
    """In the log's units."""

    learned: LearnedPlant
    plants: PlantSet
    flight: FlightResponse
    measured: FrequencyResponse
    flown: StockPid | None
    schedule: Schedule | None = None
    transfer_function: str = ""
    identified: Identified | None = None  # if the model is not the physical one


def identify_axis(
    dataset: Dataset, settings: Settings, ledger: Ledger, progress: Progress
) -> AxisPlant:
    """The physical model if it explains the flight, or else a model of free order."""
    _check_throttle(dataset)
    mended = without_outliers(dataset)
    ledger.show(dataset=mended)
    screening.check_signals(mended)
    screening.check_clipping(mended)
    flown_gain = attitude_gain(dataset)
    flown_gain = (settings.attitude_gain or 0) if flown_gain is None else flown_gain
    flight = measure_flight(mended, flown_gain, gyro_filters(dataset))
    if flight is None:
        raise InadequateData("length", "No stretch of the log is a second long.", screening.EXCITE)
    flown = pid_that_flew(mended)
    if not settings.fixes_model and any(each.setpoint is not None for each in mended.segments):
        progress("Fitting the model")
        plant = _physical(mended, flight, flown, ledger)
        if plant:
            return plant
    identified = identify(measure(dataset, ledger), settings, ledger, progress)
    learned, seen = LearnedPlant.of(identified), identified.measured
    draws = map(seen.scaling.in_units, identified.models.validation_draws(0))
    plants = PlantSet.of_systems((*learned.plants, *draws), flight, identified.models.delay)
    measured = seen.response.rescaled(seen.scaling.plant)
    scheduled = dataset.schedule and not settings.fixes_law
    schedule = throttle_schedule(plants, USUAL_MOTOR_LAG) if scheduled else None
    return AxisPlant(learned, plants, flight, measured, flown, schedule, identified=identified)


def _check_throttle(dataset: Dataset) -> None:
    if dataset.schedule and not 0 <= (usual := hover_throttle(dataset)) <= 1:
        raise InputError(
            f"A multirotor's rate loop is scheduled on throttle from 0 to 1, but "
            f"{dataset.schedule.name} is about {usual:.4g}. Scale it, or leave out --schedule."
        )


def _physical(
    dataset: Dataset, flight: FlightResponse, flown: StockPid | None, ledger: Ledger
) -> AxisPlant | None:
    """None if the plant is of another form. Raises Refusal if the flight shows too little."""
    rough = flight.in_hover()
    ledger.show(measured=rough)
    ledger.check(rate_loop.excitation(rough, dataset))
    fit = fit_axis(flight, dataset.hold, gyro_filters(dataset), dataset.axis == "yaw", _DRAWS)
    if not rate_loop.explains(fit, flight):
        return None
    model = _held_by(flown, fit.model, flight, dataset.loop_dt) if flown else fit.model
    if model is None:
        return None
    plants = PlantSet.of_model(model, flight, dataset.loop_dt, _SHOWN_DRAWS)
    measured = measured_in_hover(model, flight, dataset.hold)
    ledger.show(measured=measured, plants=plants.models)
    data = IdData.of(dataset, Scaling.of(dataset)).longer_than(screening.SHORTEST_RUN)
    ledger.show(baseline_step=baseline_step_response(data, measured) if data.segments else None)
    choices = rate_loop.model_choices(model, measured)
    ledger.state(band_hz=measured.band_hz, held_out_fit=fit.held_out, choices=choices)
    ledger.check(findings.excitation(measured, dataset), findings.limits(dataset))
    ledger.check(rate_loop.fit(fit))
    trim = np.median(np.concatenate([each.u for each in dataset.segments]), axis=0)
    learned = LearnedPlant(dataset, Scaling.of(dataset), plants.models, trim, np.zeros(1))
    schedule = throttle_schedule(plants, model.motor_lag) if dataset.schedule else None
    return AxisPlant(learned, plants, flight, measured, flown, schedule, str(model))


def _held_by(
    flown: StockPid, model: AxisModel, flight: FlightResponse, dt: float
) -> AxisModel | None:
    """Without the draws on which the PID could not have flown, or None if that is most."""
    plants = PlantSet.of_model(model, flight, dt, 0)
    cascade = Cascade(plants, 0, np.zeros(len(plants.hz)))
    candidate, sets = candidate_of_pid(flown, cascade), np.arange(len(plants.responses))
    gains = plants.responses[:, None, :1] * candidate.feedback[0]
    held = cascade.stable(candidate, gains, sets).ravel()
    if not held[0] or held.mean() < _FEWEST_LEFT:
        return None
    return replace(model, parameters=model.parameters[held])


def cascade_of(plant: AxisPlant, attitude_gain: float) -> Cascade:
    plants = plant.plants
    return Cascade(plants, attitude_gain, gyro_noise(plant.flight, plants.hz, plants.gyro_filter))
