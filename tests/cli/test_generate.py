import pytest
from click.testing import CliRunner

from pynmr.cli.main import main
from pynmr.generation import render
from tests.controller import designs


@pytest.fixture
def generate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file in ("roll.json", "pitch v2.json", "other/Roll.json"):
        designs.rate_loop().save(file)
    return lambda *words: CliRunner().invoke(main, ["generate", *words, "-o", "out"])


def test_name_and_precision_reach_the_code(generate, tmp_path):
    assert generate("roll.json", "--name", "p", "--precision", "float64").exit_code == 0
    written = {path.name: path.read_text() for path in (tmp_path / "out").iterdir()}
    assert written == render(designs.rate_loop(), "p", "float64")


def test_several_controllers_are_named_after_their_files(generate, tmp_path):
    result = generate("roll.json", "pitch v2.json")
    assert "pitch_v2.c" in result.output
    assert {path.stem for path in (tmp_path / "out").iterdir()} == {"roll", "pitch_v2"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["absent.json"], "Cannot read absent.json"),
        (["pitch v2.json", "--name", "a"], "--name takes one controller"),
        (["other/Roll.json"], "not all different"),
        (["--name", ""], "cannot prefix C symbols"),
        (["--loop-rate", "400"], "goes with --firmware"),
        (["--firmware", "ardupilot", "--precision", "float64"], "leave those flags out"),
        (["--firmware", "crazyflie"], "stack"),
    ],
)
def test_bad_usage_exits_2_and_writes_nothing(generate, tmp_path, words, message):
    result = generate("roll.json", *words)
    assert result.exit_code == 2
    assert message in result.stderr
    assert not (tmp_path / "out").exists()
