"""Good real logs must give a loop as quick as such plants are run with."""

import pytest

import pynmr

TCLAB = {"command": ["Heater 1", "Heater 2"], "measurement": ["Temperature 1", "Temperature 2"]}
RIG = {"command": "M", "measurement": "q", "setpoint": "q0", "windows": [(51.5, 76)]}


@pytest.mark.parametrize(
    ("name", "options", "least_hz", "closed"),
    [
        ("antx_pitch_prbs.mat", RIG, 5, True),
        ("tclab_step.csv", {"command": "Q1", "measurement": "T1"}, 0.003, False),
        ("tclab_mimo.txt", TCLAB, 0.003, False),
        ("tacho_prbs500.csv", {"command": "u", "measurement": "y", "dt": 0.002}, 10, False),
        ("robot_arm.dat", {"command": "1", "measurement": "2", "dt": 0.002}, 3, False),
    ],
)
def test_a_real_log_gives_a_quick_loop(real_logs, name, options, least_hz, closed):
    learned = pynmr.learn_log(real_logs / name, **options)
    assert learned.assessment.nominal.crossover_hz > least_hz
    assert learned.assessment.evidence.measured.feedback == closed
    assert 0 in learned.law.integrated


@pytest.mark.parametrize("name", ["px4_quad.ulg", "betaflight_4_2.bbl"])
def test_trimming_a_flight_changes_neither_the_verdict_nor_the_crossover(real_logs, name):
    whole = pynmr.learn_log(real_logs / name, axis="roll").assessment
    dataset = whole.evidence.dataset
    first, last = dataset.segments[0], dataset.segments[-1]
    start, end = first.start, last.start + len(last.u) * dataset.dt
    for window in (start + 0.05 * (end - start), end), (start, end - 0.05 * (end - start)):
        trimmed = pynmr.learn_log(real_logs / name, axis="roll", windows=window).assessment
        assert trimmed.nominal.crossover_hz == pytest.approx(whole.nominal.crossover_hz, rel=0.15)


def test_a_sweep_at_ardupilots_mixer_gives_all_three_axes(real_logs):
    pytest.importorskip("pymavlink")
    assert len(pynmr.tune(real_logs / "sitl_mixer_sweep.bin").controllers) == 3
