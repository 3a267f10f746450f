"""Logs and settings that must be refused, each for its own reason."""

import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal

import pynmr
from benchmarks.random_logs import (
    case,
    dead_time,
    flight_logged_slowly,
    flight_with_glitches,
    hover_logged_late,
    hover_with_a_coarse_signal,
    hover_with_glitches,
    narrow_sweep,
    rounded_hover,
    short,
    steps_by_hand,
    sweep_of_a_bench_plant,
    sweep_that_starts_too_fast,
)
from pynmr.assessment import findings
from pynmr.core.errors import InadequateData
from pynmr.design.lqr import LqgSynthesis
from tests import plants
from tests.simulation import (
    binary_signal,
    flight_log,
    is_stable,
    lqg,
    pid,
    probed_log,
    rounded,
    static,
)

DT = 0.004
PLANT = plants.QUAD.sampled(DT)
TIME = DT * np.arange(4000)[:, None]


def probed(**options):
    log = probed_log(PLANT, np.random.default_rng(0), len(TIME), **options)
    return log.u, log.y


def hover(seed=0, sticks=0):
    flown = pid(0.1, 0.1, 0.001, 30, DT)
    log = flight_log(PLANT, flown, np.random.default_rng(seed), sticks=sticks)
    return log.u, log.y


def twin_commands():
    u, y = probed()
    return np.hstack([u, 2 * u]), y


HOPELESS = {
    "constant": (lambda: (0 * TIME + 0.1, probed()[1]), "is constant"),
    "dead sensor": (lambda: (probed()[0], 0 * TIME), "is constant"),
    "one tone": (lambda: probed(probe=np.sin(9 * TIME)), "one or two frequencies"),
    "two tones": (lambda: probed(probe=np.sin(9 * TIME) + np.cos(40 * TIME)), "one or two freq"),
    "unrelated": (lambda: (binary_signal(np.random.default_rng(9), 4000), probed()[1]), "no resp"),
    "feedback only": (hover, "only feedback"),
    "short": (lambda: tuple(rows[:70] for rows in probed()), "too short"),
    "twin commands": (twin_commands, "move together"),
    "swapped": (lambda: probed(gust=0.01, noise=0.001)[::-1], "only feedback|No linear model"),
}


@pytest.mark.parametrize("kind", HOPELESS)
def test_a_hopeless_log_is_refused_with_its_reason_and_a_remedy(kind):
    make, reason = HOPELESS[kind]
    with pytest.raises(pynmr.Refusal, match=reason) as refusal:
        pynmr.learn(*make(), DT)
    assessment = refusal.value.assessment
    assert not assessment.accepted
    assert assessment.remedy
    assert assessment.evidence.dataset.dt == DT


def test_a_rate_loop_logged_too_slowly_is_refused():
    with pytest.raises(pynmr.Refusal, match="too slow"):
        pynmr.learn(*probed(), 0.1, rate=400, command_between="smooth", axis="roll")


def test_a_model_that_misses_a_mode_is_refused():
    log = probed_log(plants.FLEXIBLE.sampled(0.01), np.random.default_rng(0), gust=0.05)
    with pytest.raises(pynmr.Refusal, match="No linear model"):
        pynmr.learn(log.u, log.y, 0.01, order=1)


def test_a_poor_held_out_fit_of_a_matching_model_is_not_blamed_on_nonlinearity():
    response = np.ones((8, 1, 1), complex)
    analysis = SimpleNamespace(
        measured=response, learned_at_measured=response, measured_error=0.01 * response.real
    )
    finding = findings.fit(0.2, analysis).finding
    assert finding.status == "failed"
    assert finding.text.startswith("One half of the log does not confirm the other.")


def test_a_margin_that_no_controller_can_meet_is_refused_with_one_that_can():
    plant = replace(plants.PENDULUM, delay=0.1).sampled(0.01)
    log = probed_log(
        plant, np.random.default_rng(0), feedback=lqg(plant, 1, 1, 0.3, 0.01), noise=0.003
    )
    with pytest.raises(
        pynmr.Refusal, match=r"No controller keeps.*--max-sensitivity \d"
    ) as refusal:
        pynmr.learn(log.u, log.y, 0.01, order=3, delay=0.1)
    assert refusal.value.assessment.worst.peak_sensitivity > 2
    enough = float(refusal.value.assessment.remedy.split()[-1].rstrip("."))
    accepted = pynmr.learn(log.u, log.y, 0.01, order=3, delay=0.1, max_sensitivity=enough)
    assert accepted.assessment.accepted


def test_a_bandwidth_beyond_the_log_is_refused():
    with pytest.raises(pynmr.Refusal, match="--bandwidth"):
        pynmr.learn(*probed(), DT, order=3, delay=0, bandwidth=80)


def test_rounding_that_breaks_the_loop_fails_the_verdict():
    learned = pynmr.learn(*probed(), DT, order=3, delay=0)
    broken = findings.rounding(static(-1, DT), (learned.model,), learned.law)
    assert broken.finding.status == "failed"


def test_a_refusal_crosses_process_boundaries():
    with pytest.raises(pynmr.Refusal) as refusal:
        pynmr.learn(0 * TIME, TIME, DT)
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)
    assert pickle.loads(pickle.dumps(InadequateData("fit", "Why.", "How."))).remedy == "How."


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"order": 0}, "from 1 to 20"),
        ({"order": 2.5}, "whole number"),
        ({"order": 2, "filter_poles": [-1]}, "one pole for each state"),
        ({"filter_poles": [1.0]}, "real part below"),
        ({"filter_poles": [-1 + 2j]}, "conjugate"),
        ({"filter_poles": "fast"}, "must be numbers"),
        ({"delay": -1}, "delay must be"),
        ({"delay": 30}, "in seconds"),
        ({"delay": 0.01, "method": "paper"}, "has no delay"),
        ({"Q": [1, 2]}, "one for each measurement"),
        ({"Q": -1}, "Q must be positive"),
        ({"R": 0}, "R must be positive"),
        ({"R": np.nan}, "finite"),
        ({"bandwidth": 500}, "half the loop's rate"),
        ({"bandwidth": 5, "R": 1}, "Leave out either"),
        ({"max_sensitivity": 1}, "above 1"),
        ({"max_sensitivity": np.nan}, "above 1"),
        ({"method": "best"}, "'projected' or 'paper'"),
    ],
)
def test_a_bad_setting_is_named(setting, message):
    with pytest.raises(pynmr.InputError, match=message):
        pynmr.learn(np.sin(TIME), np.cos(TIME), DT, **setting)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("steps", [1, 2, 3, 6])
def test_a_hover_is_still_refused_when_rounding_hides_its_feedback(steps, seed):
    u, y = hover(seed)
    with pytest.raises(pynmr.Refusal, match="only feedback"):
        pynmr.learn(u, rounded(y, steps), DT)


def test_a_hover_is_refused_when_the_logged_sensor_is_not_the_flown_one():
    u, y = hover()
    with pytest.raises(pynmr.Refusal, match="only feedback"):
        pynmr.learn(u, y + np.random.default_rng(1).normal(0, y.std() / 2, y.shape), DT)


@pytest.mark.parametrize("with_setpoint", [False, True])
@pytest.mark.parametrize("rows", [1, 4, 12, 30])
def test_a_hover_is_refused_when_its_measurement_is_logged_late(rows, with_setpoint):
    u, y = hover()
    with pytest.raises(pynmr.Refusal, match="only feedback"):
        pynmr.learn(u[rows:], y[:-rows], DT, setpoint=0 * u[rows:] if with_setpoint else None)


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        pytest.param(hover_logged_late, 110, id="its controller's inverse seems unstable"),
        pytest.param(hover_logged_late, 70237, id="a mended spike seems a sensor's noise"),
        pytest.param(hover_logged_late, 80039, id="a mended spike seems a loop's reaction"),
        pytest.param(rounded_hover, 70291, id="one band seems excited by chance"),
        pytest.param(hover_with_glitches, 3008, id="the reaction to a glitch seems a probe"),
        pytest.param(hover_with_a_coarse_signal, 3012, id="a held command seems a probe"),
        pytest.param(hover_with_a_coarse_signal, 3001, id="an interpolated command seems to lead"),
        pytest.param(
            hover_with_a_coarse_signal, 3006, id="a held gyro seems to have noise of its own"
        ),
    ],
)
def test_a_hover_that_mimics_an_excited_plant_is_refused(kind, seed):
    with pytest.raises(pynmr.Refusal, match="only feedback"):
        case(seed, kind).learn()


def test_coloured_noise_is_taken_for_a_probe_where_the_sensor_has_noise_of_its_own():
    rng = np.random.default_rng(0)
    plant = plants.Plant.from_roots(4, [], [-4], delay=0.04).sampled(0.02)
    probe = signal.lfilter([0.05], [1, -1.6, 0.64], rng.standard_normal((3000, 1)), axis=0)
    log = probed_log(plant, rng, gust=0, noise=0.05, probe=probe)
    assert is_stable(plant, pynmr.learn(log.u, log.y, 0.02).law.feedback(0.02))


def test_a_flat_plant_under_a_binary_probe_in_its_loop_is_not_taken_for_a_controllers_inverse():
    rng = np.random.default_rng(2)
    plant = plants.random_plant(rng, 4, 1, 2, unstable=True).sampled(0.02)
    log = probed_log(plant, rng, gust=0.3, noise=0.03, feedback=lqg(plant, 1, 1, 0.3, 0.01))
    controller = pynmr.learn(log.u, log.y, 0.02, Q=1, R=0.1, integral=False, max_sensitivity=np.inf)
    assert is_stable(plant, controller.law.feedback(0.02))


def test_a_probe_under_a_constant_setpoint_is_not_taken_for_feedback():
    u, y = probed(feedback=pid(0.1, 0.1, 0.001, 30, DT), gust=0.01, noise=0.001)
    assert is_stable(PLANT, pynmr.learn(u, y, DT, setpoint=0 * y).law.feedback(DT))


def test_a_coarsely_rounded_flight_with_stick_inputs_is_accepted():
    u, y = hover(sticks=1)
    assert is_stable(PLANT, pynmr.learn(u, rounded(y, 10), DT).law.feedback(DT))


@pytest.mark.parametrize("kind", [flight_with_glitches, steps_by_hand])
def test_a_good_log_that_resembles_a_hover_is_accepted(kind):
    made = case(0, kind)
    assert is_stable(made.plant, made.learn().law.feedback(made.plant.dt))


def test_a_clipped_sensor_is_named():
    log = probed_log(plants.FLEXIBLE.sampled(0.02), np.random.default_rng(0))
    with pytest.raises(pynmr.Refusal, match="end of its range"):
        pynmr.learn(log.u, np.clip(log.y, -log.y.std(), log.y.std()), 0.02)


def test_a_dead_sensor_among_good_ones_is_named():
    u, y = probed()
    both = np.hstack([y, np.random.default_rng(1).standard_normal(y.shape)])
    with pytest.raises(pynmr.Refusal, match="spare shows no response"):
        pynmr.learn(u, both, DT, measurements=["rate", "spare"])


def test_a_period_given_as_the_rate_is_refused():
    with pytest.raises(pynmr.Refusal, match="--rate is in Hz"):
        pynmr.learn(*probed(), DT, rate=DT)


def swept(low, high):
    plant = plants.Plant.from_roots(40, [], [-5, -9], delay=0.04).sampled(0.02)
    time = 0.02 * np.arange(4000)
    probe = signal.chirp(time, low, time[-1], high, "logarithmic", phi=-90)[:, None]
    log = probed_log(plant, np.random.default_rng(0), gust=0.05, noise=0.01, probe=probe)
    return log.u, log.y, 0.02


def test_a_narrow_sweep_is_refused_and_its_leakage_is_not_informative():
    with pytest.raises(pynmr.Refusal, match="slower") as refusal:
        pynmr.learn(*swept(1.2, 3))
    assert refusal.value.assessment.band_hz[0] > 0.6


def test_a_loop_near_the_start_of_an_open_loop_sweep_is_warned_of():
    found = pynmr.learn(*swept(0.9, 12)).assessment.findings
    assert ("coverage", "warning") in [(each.topic, each.status) for each in found]


def topics(refusal):
    return [each.topic for each in refusal.value.assessment.findings if each.status == "failed"]


@pytest.mark.parametrize("seed", [1093, 102381], ids=["integral action", "leaking"])
def test_a_short_probe_that_may_hide_a_slow_change_of_sign_fails_coverage(seed):
    with pytest.raises(pynmr.Refusal, match="where the plant comes to rest") as refusal:
        case(seed, short).learn()
    assert topics(refusal) == ["coverage"]


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        pytest.param(narrow_sweep, 114323, id="the integral action leaks"),
        pytest.param(narrow_sweep, 114443, id="another narrow band"),
        pytest.param(narrow_sweep, 126263, id="a resonance lies just below"),
        pytest.param(sweep_that_starts_too_fast, 8, id="a zero lies at its start"),
    ],
)
def test_a_sweep_that_may_hide_a_slow_change_of_sign_fails_coverage(kind, seed):
    with pytest.raises(pynmr.Refusal) as refusal:
        case(seed, kind).learn()
    # So thin a log leaves the model to rounding, and other checks may then fail as well.
    (found,) = (each for each in refusal.value.assessment.findings if each.topic == "coverage")
    assert found.status == "failed"
    assert "shows nothing of the plant below" in found.text


def test_a_sweep_of_a_plain_lag_is_accepted_and_asks_for_a_check_of_the_sign():
    made = case(0, sweep_of_a_bench_plant)
    controller = made.learn()
    assert is_stable(made.plant, controller.law.feedback(controller.dt))
    assert any("Check with one step" in each.text for each in controller.assessment.findings)


def test_weights_that_put_gain_above_the_band_fail_coverage():
    u, y, dt = swept(0.05, 0.6)
    with pytest.raises(pynmr.Refusal, match="still has gain above") as refusal:
        pynmr.learn(u, y, dt, filter_poles=[-20, -25], delay=0.04, Q=1, R=1e-3, max_sensitivity=9)
    assert topics(refusal) == ["coverage"]


def test_a_loop_that_is_unstable_on_plants_that_the_log_allows_fails_stability():
    u, y = probed(gust=2, noise=0.5)
    settings = {"filter_poles": [-400, -450, -500], "Q": 1, "R": 1e-6, "max_sensitivity": np.inf}
    with pytest.raises(pynmr.Refusal, match=r"unstable on \d+ of the") as refusal:
        pynmr.learn(u, y, DT, delay=0, integral=False, **settings)
    assert topics(refusal) == ["stability"]


def test_a_slow_log_of_a_fast_loop_is_told_that_it_is_too_slow():
    with pytest.raises(pynmr.Refusal, match="At 10 Hz the log is too slow"):
        case(1185, flight_logged_slowly).learn()


def test_a_programming_error_in_the_design_is_no_refusal(monkeypatch):
    monkeypatch.setattr(LqgSynthesis, "law", lambda *_: np.ones(2) @ np.ones(3))
    with pytest.raises(ValueError, match="matmul"):
        pynmr.learn(*probed(), DT, order=3, delay=0)


def test_a_long_dead_time_is_not_taken_for_feedback():
    log = case(20181, dead_time).log
    found = pynmr.learn(log.u, log.y, log.dt).assessment.findings
    assert "no feedback seen" in found[0].text
