from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest

import pynmr
from tests.controller import designs


def test_a_controller_cannot_be_changed():
    trim = np.array([0.25])
    controller = replace(designs.rate_loop(), trim=trim)
    trim[0] = 9
    assert controller.trim[0] == 0.25
    with pytest.raises(FrozenInstanceError):
        controller.axis = "roll"
    for array in (controller.trim, controller.law.gain, controller.model.a):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


def test_python_control_closes_the_same_loop_as_the_reference():
    control = pytest.importorskip("control")
    controller = replace(designs.rate_loop(500, 3), trim=[0], level=[0])
    plant = controller.model_to_control()
    loop = control.interconnect([plant, controller.to_control()], inputs="r[0]", outputs="y[0]")
    assert loop.dt == controller.dt
    predicted = control.step_response(loop, np.arange(200) * controller.dt).outputs

    reference, x, flown = controller.reference(), np.zeros(plant.nstates), []
    for _ in predicted:
        flown.append((plant.C @ x).item())
        x = plant.A @ x + plant.B @ reference.step(1.0, flown[-1])
    assert flown[-1] == pytest.approx(1, abs=0.02)
    np.testing.assert_allclose(predicted, flown, atol=1e-9)


@pytest.mark.parametrize(
    "call",
    [
        pynmr.generate,
        pynmr.verify,
        lambda path, folder: pynmr.generate_firmware([path], folder, "ardupilot"),
    ],
)
def test_a_path_in_place_of_a_controller_gets_the_remedy(call, tmp_path):
    with pytest.raises(pynmr.InputError, match=r"Controller\.load"):
        call("pitch.json", tmp_path)
