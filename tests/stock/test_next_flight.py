from dataclasses import replace

import numpy as np
import pytest

from pynmr.core.evidence import Evidence
from pynmr.core.verdict import Assessment, Finding, Margins
from pynmr.signals.screening import EXCITE
from pynmr.stock.next_flight import advice, next_flight, with_pilots_remedy
from tests.stock.firmware import DT, command, flight


def verdict(dataset, status="failed", topic="excitation", remedy=""):
    return Assessment((Finding(topic, status, "Why."),), remedy=remedy, evidence=Evidence(dataset))


@pytest.mark.parametrize(
    ("band", "missing"),
    [(None, ((1, 16),)), ((0.5, 6), ((6, 16),)), ((3, 6), ((1, 3), (6, 16))), ((0.5, 30), ())],
)
def test_the_missing_frequencies_are_those_around_the_crossover(band, missing):
    assert next_flight(flight("px4"), band, 4).missing_hz == missing


def test_a_slow_log_is_told_to_log_faster():
    assert "At 50 Hz the log is too slow. Log faster." in str(
        next_flight(flight("px4", every=20), None)
    )
    assert not next_flight(flight("px4"), None).logging


def test_the_sweep_uses_a_fair_share_of_the_motors_range():
    settings = dict(next_flight(flight("ardupilot"), None).sweep_settings)
    assert settings["SID_AXIS"] == 7
    time = np.arange(0, 5, DT)
    hz = np.geomspace(settings["SID_F_START_HZ"], settings["SID_F_STOP_HZ"], len(time))
    sweep = settings["SID_MAGNITUDE"] * np.sin(2 * np.pi * DT * np.cumsum(hz))
    assert 0.1 < np.abs(command("ardupilot", "roll", 0 * sweep, sweep, 0.5)).max() < 0.3


def test_a_chirp_is_offered_only_to_a_build_that_has_it():
    assert not next_flight(flight("betaflight"), None).sweep
    built = flight("betaflight", chirp_amplitude_roll=230)
    assert "chirp_frequency_end_deci_hz = 200" in str(next_flight(built, None))


def test_a_pilots_remedy_has_sticks_in_place_of_bench_signals_and_keeps_the_rest():
    refused = verdict(flight("px4"), remedy=f"{EXCITE} Or use --max-sensitivity 2.3.")
    remedy = with_pilots_remedy(refused).remedy
    assert "binary" not in remedy and "roll stick" in remedy and "MC_AT_APPLY = 0" in remedy
    assert remedy.endswith("Or use --max-sensitivity 2.3.")
    clipped = verdict(flight("px4"), remedy="Record with less excitation.")
    assert with_pilots_remedy(clipped).remedy == clipped.remedy
    bench = verdict(replace(flight("px4"), multirotor=False), remedy=EXCITE)
    assert with_pilots_remedy(bench).remedy == EXCITE


def test_only_a_thin_log_gets_advice():
    assert advice(verdict(flight("px4"), "warning", "coverage"))
    assert not advice(verdict(flight("px4"), "ok", "coverage"))
    assert not advice(verdict(flight("px4"), "failed", "float32", "Choose a lower --rate."))


def test_an_accepted_log_that_ends_before_the_sensitivity_peak_is_thin():
    def advised(stack, top, crossover):
        margins = Margins(1.8, 8.0, 40.0, 0.01, crossover)
        accepted = verdict(flight(stack), "ok")
        return advice(replace(accepted, band_hz=(0.5, top), nominal=margins))

    assert not advised("px4", 12, 5)
    assert advised("px4", 8, 5).missing_hz == ((8, 20),) and advised("px4", 8, 5).sticks
    assert "Sticks are too slow for that, so fly SystemID" in str(advised("ardupilot", 25, 15))
    assert not advised("betaflight", 25, 15)  # which has no sweep
