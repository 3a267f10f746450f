"""From a dataset to the plants that it allows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pynmr.analysis.baseline_setpoint import baseline_step_response
from pynmr.analysis.loop import LoopAnalysis
from pynmr.assessment import choices, findings
from pynmr.assessment.check import Ledger
from pynmr.core.dataset import Dataset
from pynmr.core.frequency_response import FrequencyResponse
from pynmr.core.lti import Array, StateSpace
from pynmr.core.settings import Settings
from pynmr.identification.model_set import IdentificationOptions, ModelSet, identify_models
from pynmr.paper.exact import exact_estimate
from pynmr.signals import screening
from pynmr.signals.id_data import IdData
from pynmr.signals.outliers import without_outliers
from pynmr.signals.scaling import Scaling
from pynmr.spectral import excitation
from pynmr.spectral.frf import measure_response
from pynmr.spectral.noise import measure_noise

Progress = Callable[[str], None]


@dataclass(frozen=True, eq=False)
class Measured:
    """What the log shows without a model. All but `dataset` is in scaled signals."""

    dataset: Dataset  # with its outliers mended
    scaling: Scaling
    data: IdData
    response: FrequencyResponse
    baseline_step: Array | None


@dataclass(frozen=True, eq=False)
class Identified:
    """The plants, in scaled signals, with the measurements that they were checked against."""

    measured: Measured
    models: ModelSet
    analysis: LoopAnalysis

    @property
    def trim(self) -> Array:
        """The command at the operating point, in the log's units."""
        scaling = self.measured.scaling
        return scaling.command_mean + scaling.command * self.models.trim

    @property
    def level(self) -> Array:
        """The measurement there."""
        scaling = self.measured.scaling
        return scaling.measurement_mean + scaling.measurement * self.models.level

    @property
    def plants_in_units(self) -> tuple[StateSpace, ...]:
        return tuple(map(self.measured.scaling.in_units, self.models.plants))


def measure(dataset: Dataset, ledger: Ledger) -> Measured:
    """Screen the signals, and estimate the frequency response."""
    dataset = without_outliers(dataset)
    ledger.show(dataset=dataset)
    screening.check_signals(dataset)
    screening.check_clipping(dataset)
    scaling = Scaling.of(dataset)
    data = IdData.of(dataset, scaling).longer_than(screening.SHORTEST_RUN)
    excitation.check_commands(data, dataset)
    response = measure_response(data)
    ledger.show(measured=response.rescaled(scaling.plant))
    excitation.check_response(response, dataset)
    baseline_step = baseline_step_response(data, response)
    ledger.show(baseline_step=baseline_step)
    ledger.state(band_hz=response.band_hz)
    ledger.check(findings.excitation(response, dataset), findings.limits(dataset))
    return Measured(dataset, scaling, data, response, baseline_step)


def identify(
    measured: Measured, settings: Settings, ledger: Ledger, progress: Progress
) -> Identified:
    """Fit the model and its uncertainty, and check it against the measured response."""
    dataset, scaling, data = measured.dataset, measured.scaling, measured.data
    response = measured.response
    options = IdentificationOptions(settings.plant_order, settings.delay)
    models = identify_models(data, response, options, dataset.loop_dt, progress)
    settings.check_delay(models.delay, dataset.loop_dt)
    exact = None
    if settings.method == "paper":
        exact = exact_estimate(models, dataset, scaling, paper_poles(settings, response, models))
    models = exact or models
    analysis = LoopAnalysis(
        models, response, measure_noise(data, response, models.plant), dataset.hold
    )
    identified = Identified(measured, models, analysis)
    ledger.show(plants=identified.plants_in_units)
    made = choices.of_model(dataset, response, models, settings)
    ledger.state(held_out_fit=models.held_out_fit, choices=tuple(made))
    if exact or models.exact:  # on such a log, the measured response is the one that errs
        ledger.check(findings.exact_fit())
    else:
        ledger.check(findings.fit(models.held_out_fit, analysis))
    return identified


def paper_poles(
    settings: Settings, response: FrequencyResponse, models: ModelSet
) -> tuple[complex, ...]:
    """The filter poles of the paper's method: those given, or else spread over the band."""
    across_band = np.geomspace(*response.band_hz, models.plant.order + 2)[1:-1]
    return settings.poles or tuple(-2 * np.pi * across_band)
