from dataclasses import replace

import pytest
from click.testing import CliRunner

from pynmr import generate
from pynmr.cli.main import main
from pynmr.core.dataset import Source
from pynmr.core.verdict import Assessment, Finding
from tests.controller import designs


@pytest.fixture
def verify(tmp_path, monkeypatch):
    """`pynmr verify` on a folder that holds two controllers."""
    monkeypatch.chdir(tmp_path)
    generate(designs.rate_loop(), "out", name="roll")
    generate(designs.f16(), "out", name="pitch", precision="float64")

    def run(controller, file, *words):
        controller.save(file)
        return CliRunner().invoke(main, ["verify", file, "out", *words])

    return run


def test_the_code_is_found_whatever_the_file_is_called(verify):
    result = verify(designs.f16(), "roll.json")
    assert result.exit_code == 0
    assert "Verified: pitch.c (float64, host" in result.output
    assert "Identical bits" in result.output


def test_stale_code_exits_1_with_the_first_difference(verify):
    result = verify(designs.rate_loop(weight=31.0), "roll.json")
    assert result.exit_code == 1
    assert "First difference at step 0" in result.output


def test_an_unknown_controller_needs_a_name(verify):
    assert "--name" in verify(designs.rate_loop(weight=31.0), "yaw.json").stderr
    assert verify(designs.rate_loop(weight=31.0), "yaw.json", "--name", "roll").exit_code == 1


def test_a_target_reports_its_costs(verify):
    pytest.importorskip("unicorn")
    pytest.importorskip("ziglang")
    words = "--target", "cortex-m7", "--compiler", "zig", "--cflags", "-Os -ffast-math"
    result = verify(designs.rate_loop(), "roll.json", *words)
    assert result.exit_code == 0
    for text in ("tolerance 1e-04", "instructions a step", "flash", "RAM", "stack"):
        assert text in result.output


def test_several_controllers_show_their_logs_and_warnings_and_one_failure_counts(verify):
    warned = Assessment((Finding("fit", "warning", "It fits poorly."), Finding("a", "ok", "Fine.")))
    source = Source("other craft.ulg", "ab" * 32, ((3.0, 40.5),))
    replace(designs.f16(), sources=(source,), assessment=warned).save("pitch.json")
    for weight, status, last in (
        (30.0, 0, "All 2 controllers passed."),
        (31.0, 1, "FAILED: roll.c"),
    ):
        designs.rate_loop(weight=weight).save("roll.json")
        result = CliRunner().invoke(main, ["verify", "roll.json", "pitch.json", "out"])
        assert (result.exit_code, result.output.splitlines()[-1]) == (status, last)
        assert "learned from other craft.ulg (3 to 40.5 s, SHA-256 abababab)" in result.output
        assert "Warning (fit): It fits poorly.\nVerified: pitch.c" in result.output
