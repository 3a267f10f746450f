from dataclasses import replace

import numpy as np
import pytest

from pynmr import InputError
from pynmr.controller.realisation import realise
from tests import plants
from tests.controller import designs

DESIGNS = {
    "chain": lambda: designs.f16(8000),
    "delay": lambda: designs.rate_loop(500, 3),
    "proportional": lambda: designs.rate_loop(integral=False),
    "two loops": lambda: designs.lqg(plants.REACTOR.sampled(0.02), weight=0.1, drift=1.0),
}


@pytest.mark.parametrize(("precision", "tolerance"), [("float32", 1e-4), ("float64", 1e-7)])
@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_the_rounded_feedback_is_the_laws(design, precision, tolerance):
    controller = design()
    hz = np.geomspace(0.05, 0.4 / controller.dt, 30)
    got = realise(controller, precision).feedback(controller.dt).response(hz)
    wanted = controller.law.feedback(controller.dt).response(hz)
    error = np.linalg.norm(got - wanted, axis=(1, 2)) / np.linalg.norm(wanted, axis=(1, 2))
    assert error.max() < tolerance


@pytest.mark.parametrize("name", ["chain", "delay", "two loops"])
def test_rounding_cannot_move_the_integrators_pole(name):
    form = realise(DESIGNS[name](), "float32")
    assert not form.trim_gain.any()
    assert not form.level_gain.any()


def test_a_delay_takes_nothing_from_the_measurement():
    form = realise(designs.rate_loop(500, 3), "float32")
    assert not form.signal_drive[0, -3:, 1].any()
    assert form.command_drive[0, -3:].any()


@pytest.mark.parametrize("scale", [1e35, 1e-35])
def test_numbers_beyond_float32_are_refused_with_the_remedy(scale):
    controller = replace(designs.rate_loop(), measurement_scale=[scale])
    with pytest.raises(InputError, match="use float64"):
        realise(controller, "float32")
    assert np.isfinite(controller.reference("float64").step(0.3, 0.3))


def test_an_unknown_precision_is_refused():
    with pytest.raises(InputError, match="float32 or float64"):
        designs.rate_loop().reference("half")
