"""Results of learning on known plants, each made once."""

from dataclasses import replace
from functools import cache

import numpy as np

import pynmr
from pynmr.core.dataset import Channel
from tests.plants import random_plant, rate_axis
from tests.simulation import flight_log, pid, probed_log

DT = 0.004
AXIS = rate_axis(120, 0.3, 0.03, 0.004).sampled(DT)
PID = pid(0.1, 0.2, 0.002, 30, DT)

# Markup, mathtext that does not parse, a control character and letters that no default font has.
COMMAND = Channel('_<img src=x onerror="alert(1)">', "</text><b>")
MEASUREMENT = Channel("$\\nosuch{$ & \x1b角速度", "$x^$")


@cache
def flight():
    """A rate loop that `PID` flew."""
    log = flight_log(AXIS, PID, np.random.default_rng(1), rotor_hz=55)
    return pynmr.learn(
        log.u,
        log.y,
        DT,
        setpoint=log.setpoint,
        order=2,
        limits=(-1, 1),
        commands=[Channel("torque", "N m")],
        measurements=[Channel("rate", "rad/s")],
    )


@cache
def several(inputs, outputs):
    rng = np.random.default_rng(2)
    log = probed_log(random_plant(rng, 3, inputs, outputs).sampled(0.02), rng, 2000, gust=0.05)
    settings = {"order": 3, "delay": 0, "Q": 1, "R": 10, "max_sensitivity": np.inf}
    return pynmr.learn(log.u, log.y, log.dt, **settings)


def with_evidence(assessment, **changes):
    return replace(assessment, evidence=replace(assessment.evidence, **changes))


def with_awkward_names(assessment):
    dataset = assessment.evidence.dataset
    source = replace(dataset.sources[0], name="</title><script>alert(2)</script>\udcff" + "n" * 150)
    names = {"commands": (COMMAND,), "measurements": (MEASUREMENT,), "sources": (source,)}
    dataset = replace(dataset, notes=("<i>a note</i>",), **names)
    finding = replace(assessment.findings[0], status="warning", text=COMMAND.name)
    assessment = replace(assessment, findings=(finding, *assessment.findings[1:]))
    return with_evidence(assessment, dataset=dataset)
