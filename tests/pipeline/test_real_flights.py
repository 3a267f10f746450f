"""Good real logs must give a loop as quick as such craft are flown with."""

import pytest

import pynmr


@pytest.mark.parametrize(
    ("name", "options", "least_hz", "warns"),
    [
        (
            "antx_pitch_prbs.mat",
            {"command": "M", "measurement": "q", "windows": [(51.5, 76)]},
            5,
            set(),
        ),
        ("px4_quad.ulg", {"axis": "pitch", "rate": 400}, 3, set()),
        ("betaflight_3_1.bbl", {"axis": "pitch"}, 8, {"sway"}),
    ],
)
def test_a_real_flight_gives_a_quick_loop(real_logs, name, options, least_hz, warns):
    assessment = pynmr.learn_log(real_logs / name, **options).assessment
    assert assessment.nominal.crossover_hz > least_hz
    assert {each.topic for each in assessment.findings if each.status == "warning"} == warns
