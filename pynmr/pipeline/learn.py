"""From a dataset to a controller with its verdict, or to a refusal."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pynmr.assessment import findings
from pynmr.assessment.check import Ledger
from pynmr.controller.controller import Controller
from pynmr.controller.realisation import realise
from pynmr.core.dataset import Dataset
from pynmr.core.errors import InadequateData
from pynmr.core.law import ControlLaw
from pynmr.core.settings import Settings
from pynmr.core.threads import single_threaded
from pynmr.core.verdict import refusal
from pynmr.pipeline.identify import Identified, Progress, identify, measure
from pynmr.pipeline.synthesise import synthesise
from pynmr.signals import screening


def learn_dataset(
    dataset: Dataset, settings: Settings | None = None, progress: Progress | None = None
) -> Controller:
    """Raises Refusal if the data cannot support a safe controller."""
    settings = settings or Settings()
    settings.check(dataset)
    ledger = Ledger(dataset)
    try:
        # Overflow in a hopeless candidate is expected, and every result is checked.
        with single_threaded(), np.errstate(all="ignore"):
            return _stages(dataset, settings, ledger, progress or (lambda _: None))
    except InadequateData as problem:
        raise refusal(problem, ledger.assessment) from None
    except np.linalg.LinAlgError as error:
        reason = f"The fit broke down numerically ({error})."
        broken = InadequateData("fit", reason, f"Try a low --order. {screening.EXCITE}")
        raise refusal(broken, ledger.assessment) from error


def _stages(dataset: Dataset, settings: Settings, ledger: Ledger, progress: Progress) -> Controller:
    progress("Measuring the frequency response")
    identified = identify(measure(dataset, ledger), settings, ledger, progress)
    law = synthesise(identified, settings, ledger, progress)
    return _controller(law, identified, settings, ledger)


def _controller(
    law: ControlLaw, identified: Identified, settings: Settings, ledger: Ledger
) -> Controller:
    dataset, scaling = identified.measured.dataset, identified.measured.scaling
    plants = identified.plants_in_units
    controller = Controller(
        law=law,
        model=plants[0],
        trim=identified.trim,
        level=identified.level,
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
    rounded = realise(controller, "float32").feedback(controller.dt)
    ledger.check(findings.rounding(rounded, plants, law))
    return replace(controller, assessment=ledger.assessment)
