"""The generated text. After a deliberate change to it, write the golden files again:

pynmr generate tests/generation/golden/pitch.json -o tests/generation/golden
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pynmr import Controller, InputError, generate
from pynmr.core.dataset import Channel, Source
from pynmr.generation import render
from pynmr.generation.names import check_name, name_from_stem
from pynmr.generation.templates import comment, literal
from tests.controller import designs

GOLDEN = Path(__file__).parent / "golden"


def without_comments(text):
    return re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL)


def test_the_golden_controller_gives_the_golden_bytes(tmp_path):
    written = generate(Controller.load(GOLDEN / "pitch.json"), tmp_path, name="pitch")
    assert [path.name for path in written] == ["pitch.h", "pitch.c", "pitch.cmake"]
    for path in written:
        assert path.read_text() == (GOLDEN / path.name).read_text()


@settings(max_examples=200)
@given(st.floats(width=32, allow_nan=False, allow_infinity=False))
def test_a_float32_literal_keeps_every_bit(value):
    assert re.fullmatch(r"-?\d+\.\d+(e[-+]\d+)?f", literal(value))
    assert np.float32(literal(value)[:-1]) == value


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_float64_literal_keeps_every_bit(value):
    assert float(np.longdouble(literal(value, "float64").removeprefix("(double)")[:-1])) == value


@settings(max_examples=200)
@given(st.text(st.sampled_from("*/\\?\n\r\0\"'#{}％＊／é a"), max_size=12) | st.text())
def test_a_comment_is_one_line_that_cannot_end_or_splice(text):
    assert re.fullmatch(r"[ -~]*", comment(text))
    assert not re.search(r"\*|\\|\?|//", comment(text))


def test_labels_stay_inside_comments():
    label = "x */ #error boom /* {{ 1 / 0 }} ??/\n\\"
    plain = designs.rate_loop()
    hostile = replace(
        plain,
        commands=(Channel(label, label),),
        measurements=(Channel("pitch rate", "°/s"),),
        axis=label,
        stack=label,
        sources=(Source(label),),
    )
    assert "pitch rate [deg/s]" in render(hostile)["ctl.h"]
    for name in ("ctl.h", "ctl.c"):
        assert without_comments(render(hostile)[name]) == without_comments(render(plain)[name])


@pytest.mark.parametrize(
    "name", ["", "1st", "a-b", "a b", "../a", "a;", "a\n", "_a", "a__b", "é", "a" * 41, "stdint"]
)
def test_an_unsafe_name_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="name"):
        generate(designs.rate_loop(), tmp_path, name=name)
    assert not list(tmp_path.iterdir())


@given(st.text() | st.sampled_from(["math", "2 roll", "_" * 50, "a" * 39 + "-b"]))
def test_every_stem_gives_a_valid_name(stem):
    check_name(name_from_stem(stem))


def test_someone_elses_file_is_not_replaced_and_nothing_is_written(tmp_path):
    (tmp_path / "ctl.c").write_text("int mine;\n")
    with pytest.raises(InputError, match="not a file that pynmr generated"):
        generate(designs.rate_loop(), tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["int mine;\n"]


def test_generated_files_are_replaced(tmp_path):
    generate(designs.rate_loop(), tmp_path)
    generate(designs.f16(), tmp_path)
    assert (tmp_path / "ctl.c").read_text() == render(designs.f16())["ctl.c"]
