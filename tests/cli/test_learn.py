import html
import json
import re
import shlex
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import pynmr
from pynmr.cli import learn
from pynmr.cli.main import main
from pynmr.core.settings import Settings
from pynmr.logs.selection import Selection
from tests.plants import Plant
from tests.simulation import Log, probed_log

GOOD = "good.csv -u u1 -y y1 --order 2 --delay 0 -Q 1 -R 0.5"
FLAT = "flat.csv -u u1 -y y1"
OLD_CONTROLLER = '{"format": "pynmr-controller"}'


@pytest.fixture(autouse=True)
def logs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plant = Plant.from_roots(20, [], [-2, -10]).sampled(0.02)
    log = probed_log(plant, np.random.default_rng(0), 1500, gust=0.05)
    log.write("good.csv")
    Log(0 * log.u, log.y, log.dt, log.sensor).write("flat.csv")


@pytest.fixture
def calls(monkeypatch):
    """What reaches the long work, which is then cut short."""
    seen = []

    def record(*arguments):
        seen.append(arguments)
        raise pynmr.InputError("Stopped by the test.")

    monkeypatch.setattr(learn, "learn_selection", record)
    return seen


def run(line, **options):
    return CliRunner(**options).invoke(main, ["learn", *shlex.split(line)], catch_exceptions=False)


def files():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_learning_prints_choices_and_verdict_and_replaces_an_older_controller():
    Path("ctl.json").write_text(OLD_CONTROLLER)
    result = run(f"{GOOD} --rate 100 --limit -3 4 --window 1 28 -o ctl.json")
    controller = pynmr.Controller.load("ctl.json")
    assert result.exit_code == 0
    assert (controller.dt, controller.limits) == (0.01, ((-3, 4),))
    assert controller.sources[0].windows[0] == pytest.approx((1, 28), abs=0.03)
    assert all(finding.text in result.stdout for finding in controller.assessment.findings)
    assert all(choice.value in result.stdout for choice in controller.assessment.choices)
    assert "Verdict: accepted" in result.stdout
    assert result.stdout.endswith("Wrote ctl.json\n")


def test_json_is_the_saved_verdict_and_the_report_repeats_the_command():
    line = f"{GOOD} --max-sensitivity inf -o 'new/my $ctl.json' --report 'a&b.html' --json"
    result = run(line)
    verdict = strict_json(result.stdout)
    assert result.exit_code == 0
    assert verdict.pop("summary").startswith("Accepted")
    assert verdict.pop("next_steps")[0]["command"] == "pynmr generate 'new/my $ctl.json' -o out"
    assert verdict == {
        "recommendation": "learned",
        "next_flight": None,
        "accepted": True,
        "reason": None,
        "controller": "new/my $ctl.json",
        "report": "a&b.html",
        "notes": [],
        "assessment": strict_json(Path("new/my $ctl.json").read_text("utf-8"))["assessment"],
    }
    shown = re.search('id="command">(.*?)</pre>', Path("a&b.html").read_text("utf-8"))[1]
    assert html.unescape(shown) == f"pynmr learn {line}"


def test_a_refusal_writes_nothing_and_ends_with_its_reason():
    before = files()
    result = run(f"{FLAT} -o new/ctl.json")
    assert result.exit_code == 3
    assert files() == before
    assert re.match("Refused: .*u1", result.output.splitlines()[-1])
    assert "stale" not in result.output


@pytest.mark.parametrize("flag", ["", "--json"])
def test_a_refusal_writes_its_report_and_calls_an_older_controller_stale(flag):
    Path("ctl.json").write_text(OLD_CONTROLLER)
    result = run(f"{FLAT} -o ctl.json --report page.html {flag}")
    *_, stale, last = result.output.splitlines()
    assert result.exit_code == 3
    assert Path("ctl.json").read_text() == OLD_CONTROLLER
    assert "ctl.json is stale" in stale and last.startswith("Refused: ")
    assert "<h1>Refused: " in Path("page.html").read_text("utf-8")
    if flag:
        verdict = strict_json(result.stdout)
        assert (verdict["accepted"], verdict["controller"]) == (False, None)
        assert f"Refused: {verdict['reason']}" == last
        assert verdict["assessment"]["findings"][-1]["status"] == "failed"


def test_a_refusal_while_reading_the_log_has_json_and_a_report_too():
    result = run(f"{GOOD} --window 1 1.1 -o ctl.json --report page.html --json")
    assert result.exit_code == 3
    assert strict_json(result.stdout)["report"] == "page.html"
    assert "any usable data" in Path("page.html").read_text("utf-8")


def test_names_cannot_steer_the_terminal_or_fail_to_encode():
    Path("odd.csv").write_text(Path("flat.csv").read_text().replace("u1", "角\x07"), "utf-8")
    result = run("odd.csv -u 2 -y 3 -o ctl.json", charset="cp1252")
    assert result.exit_code == 3
    assert "FAIL" in result.stdout and "\x07" not in result.stdout


def test_every_flag_reaches_learning(calls):
    run(
        "good.csv flat.csv -o ctl.json -u a --command b -y c --measurement d --setpoint e "
        "--axis yaw --stack px4 --window 1 2 --window 3 4 --flight 2 --rate 400 --limit -1 2 "
        "--command-between smooth --dt 0.5 --time t --time-unit ms --decimal comma "
        "--bandwidth 3 --max-sensitivity inf --no-integral --order 3 --delay 0.01 "
        "--filter-poles=-1,-2+3j,-2-3j -Q 1,10 -R 2 --method paper"
    )
    ((logs, selection, settings, _),) = calls
    assert logs == (Path("good.csv"), Path("flat.csv"))
    assert selection == Selection(
        command=("a", "b"),
        measurement=("c", "d"),
        setpoint=("e",),
        axis="yaw",
        stack="px4",
        windows=((1, 2), (3, 4)),
        flights=(2,),
        rate=400,
        limits=((-1, 2),),
        command_between="smooth",
        dt=0.5,
        time="t",
        time_unit="ms",
        decimal="comma",
    )
    poles = [-1, -2 + 3j, -2 - 3j]
    assert asdict(settings) == asdict(
        Settings(3, 0.01, poles, [1, 10], [2], 3, False, np.inf, "paper")
    )


def test_without_flags_the_settings_are_pythons_defaults(calls):
    run("good.csv -u u1 -y y1 -o ctl.json")
    assert asdict(calls[0][2]) == asdict(Settings())


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("-u u1 -y y1", "LOG"),
        ("missing.csv -u u1 -y y1", "missing.csv"),
        ("good.csv", "-u"),
        ("good.csv -u u2 -y y1", "u1"),
        (f"{FLAT} --order two", "--order"),
        (f"{FLAT} --order 0", "order"),
        (f"{FLAT} --order 3 --filter-poles=-1,-2", "2 filter poles"),
        (f"{FLAT} --filter-poles=1", "pole"),
        (f"{FLAT} --filter-poles=fast", "--filter-poles=-1"),
        (f"{FLAT} --delay -1", "delay"),
        (f"{FLAT} -Q 1,,2", "numbers and commas"),
        (f"{FLAT} -Q 1,2", "Q has 2"),
        (f"{FLAT} -R 0", "R must be positive"),
        (f"{FLAT} -R nan", "finite"),
        (f"{FLAT} --bandwidth 500", "bandwidth"),
        (f"{FLAT} --bandwidth 1 -Q 1", "bandwidth"),
        (f"{FLAT} --max-sensitivity 1", "sensitivity"),
        (f"{FLAT} --method magic", "projected"),
        (f"{FLAT} --limit 2 1", "limit"),
        (f"{FLAT} --window 900 950", "window"),
        (f"{FLAT} --rate 0", "rate"),
        (f"{FLAT} --no-such-flag", "--no-such-flag"),
    ],
)
def test_bad_usage_names_its_cause_and_touches_nothing(line, cause):
    Path("ctl.json").write_text(OLD_CONTROLLER)
    before = files()
    result = run(f"{line} -o ctl.json --report new/page.html --json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr
    assert files() == before


@pytest.mark.parametrize(
    ("destinations", "cause"),
    [
        ("", "--output"),
        ("-o good.csv", "overwrite a log"),
        ("-o link.json", "overwrite a log"),
        ("-o ctl.json --report folder/../good.csv", "overwrite a log"),
        ("-o ctl.json --report ./ctl.json", "overwrite the controller"),
        ("-o flat.csv", "not a controller file"),
        ("-o ctl.json --report flat.csv", "not a pynmr report"),
        ("-o ctl.json --report old.json", "not a pynmr report"),
        ("-o folder", "directory"),
        ("-o ''", "Cannot write"),
        ("-o flat.csv/ctl.json", "Cannot write"),
        ("-o ctl.json --report flat.csv/deeper/page.html", "Cannot write"),
        pytest.param(f"-o {'n' * 300}.json", "Cannot write", id="long name"),
    ],
)
def test_destinations_are_checked_before_the_long_work(destinations, cause, calls):
    Path("folder").mkdir()
    Path("link.json").symlink_to("good.csv")
    Path("old.json").write_text(OLD_CONTROLLER)
    before = files()
    result = run(f"{GOOD} {destinations}")
    assert (result.exit_code, calls) == (2, [])
    assert cause in result.stderr
    assert files() == before


def test_help_explains_every_flag():
    assert all(option.help for option in learn.command.params if option.name != "logs")
    result = run("--help")
    assert result.exit_code == 0 and "--report" in result.stdout
