import json
from dataclasses import replace
from functools import reduce
from operator import getitem

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pynmr import Controller, InputError
from pynmr.controller.storage import encode
from pynmr.core.dataset import Channel, Source
from pynmr.core.verdict import Assessment, Choice, Finding, Margins
from pynmr.generation import render
from tests.controller import designs

ASSESSMENT = Assessment(
    findings=(Finding("margins", "warning", "Thin."),),
    choices=(Choice("order", "3", "given"),),
    band_hz=(0.5, 30.0),
    nominal=Margins(np.float64(1.5), np.inf, 60.0, 0.01, None),
)


def described():
    return replace(
        designs.random_controller(0, 2, 1, [0.9 + 0.1j, 0.9 - 0.1j, 0]),
        measurements=(Channel('θ "pitch"\n', "°/s"),),
        limits=((0, np.inf), (-1, 1)),
        axis="pitch",
        stack="px4",
        sources=(Source("flight.ulg", "ab12", ((1.0, 2.5),)),),
        assessment=ASSESSMENT,
    )


def load_with(folder, path, value):
    document = encode(described())
    reduce(getitem, path[:-1], document)[path[-1]] = value
    (folder / "ctl.json").write_text(json.dumps(document))
    return Controller.load(folder / "ctl.json")


def paths(value, above=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(min(len(value), 1)):
            yield (*above, key)
            yield from paths(value[key], (*above, key))


def test_a_saved_controller_comes_back_exactly(tmp_path):
    controller = described()
    controller.save(tmp_path / "first.json")
    loaded = Controller.load(str(tmp_path / "first.json"))
    loaded.save(tmp_path / "second.json")
    assert (tmp_path / "first.json").read_bytes() == (tmp_path / "second.json").read_bytes()
    for name in ("assessment", "sources", "measurements", "limits", "axis", "stack", "dt"):
        assert getattr(loaded, name) == getattr(controller, name)
    assert render(loaded) == render(controller)


def test_the_file_is_strict_json_without_the_evidence(tmp_path):
    replace(described(), assessment=replace(ASSESSMENT, evidence=object())).save(tmp_path / "c")
    document = json.loads((tmp_path / "c").read_bytes(), parse_constant=pytest.fail)
    assert document["assessment"]["nominal"]["gain_db"] == "inf"
    assert "evidence" not in document["assessment"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_again_still_loads(tmp_path, encoding):
    path = tmp_path / "ctl.json"
    path.write_text(json.dumps(encode(described()), indent=1), encoding, newline="\r\n")
    assert encode(Controller.load(path)) == encode(described())
    described().save(path)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("version",), 3, "version 3.*Upgrade"),
        (("format",), "other", "not a pynmr controller"),
        (("dt",), 0, "period dt"),
        (("dt",), True, "dt must be a number"),
        (("trim",), [0], r"trim must have the shape \(2,\)"),
        (("level", 0), float("nan"), "level must be finite"),
        (("command_scale", 0), 0, "must be positive"),
        (("limits", 1), [1, -1], "limits must be"),
        (("law",), {}, "law.filter_poles is missing"),
        (("law", "gain", 0), [1], "rows of law.gain"),
        (("law", "gain", 0, 0), "1", r"law.gain\[0\]\[0\] must be a number"),
        (("law", "filter_poles", 0), [1, 0.1], "inside the unit circle"),
        (("law", "integrated"), [1], "integrated outputs"),
        (("model", "delay"), -1, "delay must be"),
        (("assessment", "findings", 0, "status"), "fine", "one of ok, warning, failed"),
    ],
)
def test_damage_is_named(tmp_path, path, value, message):
    with pytest.raises(InputError, match=message):
        load_with(tmp_path, path, value)


@settings(max_examples=150)
@given(
    st.sampled_from(list(paths(encode(described())))),
    st.sampled_from([None, True, -1, 10**400, 1e308, 1e-320, "inf", "", [], [[]], {}]),
)
def test_any_damage_gives_code_or_a_message(tmp_path_factory, path, value):
    try:
        files = render(load_with(tmp_path_factory.getbasetemp(), path, value))
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert "nanf" not in files["ctl.c"]
        assert "inff" not in files["ctl.c"]


@pytest.mark.parametrize(
    "content", [b"", b'{"format": "pynmr-', b"\x80\x04\x95", b"[]", b"[" * 10**5], ids=len
)
def test_a_foreign_file_is_refused(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match="`pynmr learn` wrote"):
        Controller.load(tmp_path / "file")


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="Cannot read"):
        Controller.load(tmp_path / "absent.json")


def test_saving_does_not_replace_a_log(tmp_path):
    log = tmp_path / "flight.csv"
    log.write_text("time,u,y\n")
    with pytest.raises(InputError, match="not a controller file"):
        described().save(log)
    assert log.read_text() == "time,u,y\n"
