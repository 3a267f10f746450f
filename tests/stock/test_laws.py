import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from pynmr.core.errors import InputError
from pynmr.logs.load import load_axes
from pynmr.logs.selection import Selection
from pynmr.stock.flown import attitude_gain, flown_pid, gyro_filters
from pynmr.stock.replay import replay
from tests.stock.firmware import DT, flight

LAWS = [
    ("px4", "roll"),
    ("px4", "yaw"),
    ("ardupilot", "roll"),
    ("betaflight", "roll"),
    ("betaflight", "yaw"),
]
HZ = np.geomspace(0.1, 480, 40)


@pytest.mark.parametrize("throttle", [0.2, 0.8])
@pytest.mark.parametrize(("stack", "axis"), LAWS)
def test_the_system_steps_as_the_firmware_does_and_has_the_laws_response(stack, axis, throttle):
    dataset = flight(stack, axis, throttle, samples=400)
    pid, (log,) = pickle.loads(pickle.dumps(flown_pid(dataset))), dataset.segments
    law = pid.system(throttle)
    _, u, _ = signal.dlsim((law.a, law.b, law.c, law.d, DT), np.hstack([log.y, log.setpoint]))
    assert u == pytest.approx(log.u, abs=1e-9 * np.abs(log.u).max())
    feedback, setpoint = pid.response(HZ, throttle)
    assert law.response(HZ)[:, 0] == pytest.approx(np.column_stack([-feedback, setpoint]))


def test_a_law_without_gain_on_a_term_has_no_states_for_it():
    pid = flown_pid(flight("px4"))
    without = pid.with_gains({pid.roles["I"]: 0})
    assert np.abs(np.linalg.eigvals(without.system(0.5).a)).max() < 1
    assert not pid.with_gains(dict.fromkeys(pid.gains, 0)).system(0.5).d.any()


def test_rounding_keeps_to_the_range_and_leaves_other_gains_as_flown():
    pid = flown_pid(flight("px4", MC_ROLLRATE_I=0.123456, MC_ROLLRATE_D=0.02))
    rounded = pid.with_gains({"MC_ROLLRATE_P": 0.234567, "MC_ROLLRATE_D": 1}, rounded=True)
    assert list(rounded.gains.values()) == [0.235, 0.123456, 0.02, 0.02]
    pid = flown_pid(flight("betaflight")).with_gains({"p_roll": 51.6, "i_roll": 300}, rounded=True)
    assert pid.gains == {"p_roll": 52, "i_roll": 250, "d_roll": 30, "f_roll": 120}
    with pytest.raises(InputError, match="not p_yaw"):
        pid.with_gains({"p_yaw": 1})


def test_betaflights_versions_differ_in_d_and_in_yaws_integrator():
    def law(version, axis="roll", **changes):
        revision = {"Firmware revision": f"Betaflight {version} (0) F4"}
        return flown_pid(flight("betaflight", axis, **revision, **changes))

    assert law("2025.12.1", d_min=None, d_max="55,60,0").gains["d_roll"] == 40
    assert law("4.5.1", d_min="0,0,0").gains["d_roll"] == 40
    old, new = (law(version, "yaw").basis(HZ, 0)[0][1] for version in ("3.5.7", "4.0.0"))
    assert new == pytest.approx(2.5 * old)
    assert law("3.5.7").basis(HZ, 1)[0][0] == pytest.approx(0.35 * 0.032029)
    assert "D" not in law("3.1.7", "yaw").roles
    versions = "3.1.5", "3.1.6", "3.3.3", "3.4.0"
    weights = [law(each, dtermSetpointWeight=127).terms[2].setpoint_weight for each in versions]
    assert weights == [1.27, 1, 1, 1.27]
    faded = [law(each, dtermSetpointWeight=127, setpointRelaxRatio=100) for each in versions]
    assert [each.terms[2].setpoint_weight for each in faded] == [1.27, 1, 0, 0]
    assert [law(each).bounds["f_roll"][1] for each in ("4.2.11", "4.3.0")] == [2000, 1000]


@pytest.mark.parametrize(
    "radio",
    [
        {"ff_interpolate_sp": 2, "rc_smoothing_rx_average": 4000},
        {"feedforward_averaging": 1, "rc_smoothing_rx_smoothed": 250},
    ],
)
def test_feedforward_lags_by_half_the_radio_frames_that_it_averages(radio):
    hz = np.array([1.0])
    late, prompt = (flown_pid(flight("betaflight", **x)).basis(hz, 0)[1][-1] for x in (radio, {}))
    assert np.angle(prompt / late) / (2 * np.pi * hz) == pytest.approx(0.004, rel=0.01)


def test_old_arducopters_one_filter_smooths_rolls_derivative():
    renamed = {"ATC_RAT_RLL_FLTD": None, "ATC_RAT_RLL_FILT": 20}
    assert flown_pid(flight("ardupilot", **renamed)) == flown_pid(flight("ardupilot"))


@pytest.mark.parametrize(
    ("stack", "axis", "changes"),
    [
        ("px4", "roll", {"MC_ROLLRATE_P": None}),
        ("px4", "roll", {"MC_ROLLRATE_D": float("nan")}),
        ("betaflight", "roll", {"rollPID": "45,x"}),
        ("betaflight", "roll", {"Firmware revision": "INAV 7.1.0"}),
        ("betaflight", "yaw", {"use_integrated_yaw": 1}),
    ],
)
def test_a_law_that_the_log_does_not_state_is_not_guessed(stack, axis, changes):
    assert flown_pid(flight(stack, axis, **changes)) is None


def test_attitude_gains():
    gains = [attitude_gain(flight(stack, axis)) for stack, axis in LAWS]
    assert gains == [6.5, None, 4.5, 5, 0]
    assert attitude_gain(replace(flight("px4"), multirotor=False)) is None


def test_gyro_filters_are_down_3_db_at_their_stated_edges():
    def gain(ratio, hz):
        return abs(signal.freqs(*ratio, [2 * np.pi * hz])[1][0])

    notch, low_pass = gyro_filters(flight("px4"))
    (moving,) = gyro_filters(flight("betaflight", gyro_lpf1_type=3))
    edges = [gain(notch, 100.55), gain(low_pass, 40), gain(moving, 250 + 250 * (0.6 + 0.12))]
    assert edges == pytest.approx([0.5**0.5] * 3, abs=1e-3)
    assert gain(notch, 90) < 1e-9 and len(moving[1]) == 4


@pytest.mark.parametrize("every", [1, 20])
@pytest.mark.parametrize(("stack", "axis"), LAWS)
def test_a_log_is_reproduced_by_its_own_gains_alone(stack, axis, every):
    dataset = flight(stack, axis, every=every)
    pid = flown_pid(dataset)
    assert replay(pid, dataset).share > 0.9 and replay(pid, dataset).reproduced
    for factor in (0.6, 1.8):
        other = pid.with_gains({name: factor * gain for name, gain in pid.gains.items()})
        assert not replay(other, dataset).reproduced


def test_a_mixer_that_often_saturates_does_not_hide_the_law():
    dataset = flight("px4", samples=12000)
    (log,) = dataset.segments
    early = DT * np.arange(len(log.u))[:, None] < 7.5
    applied = replace(log, u=np.where(early & (log.u > np.median(log.u)), -log.u, log.u))
    assert replay(flown_pid(dataset), replace(dataset, segments=(applied,))).reproduced


@pytest.mark.filterwarnings("error")
def test_nothing_is_reproduced_without_a_setpoint_or_enough_samples():
    dataset = flight("px4")
    blind = replace(dataset, segments=(replace(dataset.segments[0], setpoint=None),))
    for each in (blind, flight("px4", samples=50)):
        assert not replay(flown_pid(dataset), each).reproduced


@pytest.mark.parametrize(
    ("name", "share"),
    [
        ("px4_quad.ulg", 0.72),
        ("sitl_stick.bin", 0.99),
        ("betaflight_4_2.bbl", 0.75),
        ("betaflight_3_1.bbl", 0.8),
    ],
)
def test_each_law_reproduces_a_log_of_its_firmware(real_logs, name, share):
    for dataset in load_axes([real_logs / name], Selection()).values():
        found = replay(flown_pid(dataset), dataset)
        assert found.share > share and found.gain == pytest.approx(1, abs=0.15)
