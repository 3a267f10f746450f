"""Results of tuning with known figures, on the evidence of one learned axis."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pynmr.core.dataset import THROTTLE, Channel
from pynmr.core.verdict import Assessment, Finding
from pynmr.multirotor.performance import Performance
from pynmr.pipeline.tuning import AxisTuning, Tuning
from tests.report.learned import flight, with_evidence

FOLDER = Path("my tune")
REFUSED = Assessment((Finding("excitation", "failed", "The reason."),), remedy="The remedy.")


def performance(gust_error, rise_time, peak):
    time, assessment = np.linspace(0, 1, 400), flight().assessment
    decay = np.exp(np.log(0.2) * time / rise_time)
    return Performance(
        gust_error=gust_error,
        tracking_error=rise_time,
        motor_noise=1 / rise_time,
        rise_time=rise_time,
        overshoot=0.0,
        nominal=assessment.nominal,
        worst=assessment.worst,
        peak_sensitivity_at_any_throttle=peak,
        settles_with_lost_authority=True,
        safe=peak < 2.6,
        time=time,
        setpoint_step=1 - decay,
        load_step=gust_error * decay * (1 - decay),
    )


def axis(name, recommendation="learned", **changes):
    if recommendation == "fly again":
        return AxisTuning(name, changes.get("assessment", REFUSED))
    dataset = flight().assessment.evidence.dataset
    segments = tuple(
        replace(each, schedule=np.linspace(0.2, 0.8, len(each.u))) for each in dataset.segments
    )
    multirotor = {"axis": name, "stack": "px4", "multirotor": True, "schedule": Channel(THROTTLE)}
    dataset = replace(dataset, segments=segments, **multirotor)
    gains = {f"MC_{name.upper()}RATE_{role}": x for role, x in {"P": 0.15, "D": 0.003}.items()}
    better = recommendation != "keep"
    whole = AxisTuning(
        name,
        with_evidence(flight().assessment, dataset=dataset),
        flight(),
        learned=performance(0.8 if better else 2.4, 0.04, 1.9),
        flown=performance(2.0, 0.06, 3.1 if better else 1.8),
        stock=performance(1.1, 0.05, 2.0) if better else None,
        flown_gains=gains,
        stock_gains={key: 2 * x for key, x in gains.items()} if better else {},
        transfer_function="120 exp(−0.004 s) / ((s + 0.3) (0.03 s + 1))",
        recommendation=recommendation,
    )
    return replace(whole, **changes)


def tuning(*axes, **changes):
    retuned = any(each.stock for each in axes)
    whole = Tuning(
        axes,
        stack="ardupilot",
        folder=FOLDER,
        parameter_file=FOLDER / "pid.param" if retuned else None,
        restore_file=FOLDER / "pid-restore.param" if retuned else None,
        report=FOLDER / "report.html",
    )
    return replace(whole, **changes)
