"""The recommendation, as the terminal, the JSON and the pages give it."""

import json
import shlex
from dataclasses import replace

import pytest

from pynmr.cli import terminal
from pynmr.core.verdict import Finding
from pynmr.report import write_report, write_tuning_report
from pynmr.report.summary import of_tuning
from tests.report.learned import flight
from tests.report.tuned import axis, performance, tuning

AXES = ("roll", "pitch", "yaw")


def of(*recommendations, **changes):
    return tuning(*map(axis, AXES, recommendations), **changes)


@pytest.mark.parametrize(
    ("recommendations", "headline", "first_step"),
    [
        (
            ("learned", "stock", "fly again"),
            "Load the new PID gains for roll and pitch, then try the learned controller",
            "In Mission Planner",
        ),
        (
            ("keep", "stock", "keep"),
            "Load the new PID gains for pitch; keep the flown tune on roll and yaw",
            "In Mission Planner",
        ),
        (("keep", "keep", "fly again"), "Keep the flown tune", "For yaw: The remedy."),
        (3 * ("keep",), "Keep the flown tune", "Change nothing."),
        (3 * ("fly again",), "Fly again", "The remedy."),
    ],
)
def test_terminal_json_and_page_lead_with_one_recommendation(
    recommendations, headline, first_step, capsys, tmp_path
):
    result = of(*recommendations)
    terminal.print_tuning(result)
    printed = capsys.readouterr().out
    assert printed.startswith(headline) and f"Next: {first_step}" in printed
    terminal.print_tuning_json(result)
    document = json.loads(capsys.readouterr().out)
    assert document["summary"].startswith(headline)
    assert document["next_steps"][0]["text"].startswith(first_step)
    assert document["recommendation"] == result.recommendation
    assert tuple(each["recommendation"] for each in document["axes"].values()) == recommendations
    write_tuning_report(result, tmp_path / "report.html")
    assert f"<h1>{headline}" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_learned_controller_that_loses_to_the_flown_one_is_not_recommended(capsys, tmp_path):
    worse = Finding("comparison", "warning", "It is twice as slow.")
    assessment = replace(flight().assessment, findings=(*flight().assessment.findings, worse))
    assessment = replace(assessment, evidence=None)
    terminal.print_learning(assessment, None)
    assert capsys.readouterr().out.startswith("Keep the flown tune.\nIt is twice as slow.\n")
    terminal.print_json(assessment, None, None)
    assert json.loads(capsys.readouterr().out)["recommendation"] == "keep"
    write_report(assessment, tmp_path / "report.html")
    assert "<h1>Keep the flown tune</h1>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_steps_name_their_files_and_commands():
    loading, building = of_tuning(of("learned", "stock", "learned")).steps
    assert "pid.param" in loading.text and "pid-restore.param" in loading.text
    generate, install = map(shlex.split, building.command.splitlines())
    assert generate[:4] == ["pynmr", "generate", "my tune/roll.json", "my tune/yaw.json"]
    assert install[:3] == ["pynmr", "install", generate[-1]]


def test_an_adapter_is_installed_only_with_the_axes_that_gain_by_it():
    def commands(*recommendations):
        return of_tuning(of(*recommendations, firmware="ardupilot")).steps[1].command

    assert "generate" not in commands("learned", "learned", "fly again")
    assert "'my tune/roll.json' --firmware" in commands("learned", "keep", "stock")


def test_the_reason_gives_the_gain_the_price_and_a_thin_margin_that_stays():
    thin = axis("yaw", "keep", flown=performance(2.0, 0.06, 4.0))
    summary = of_tuning(tuning(axis("roll", "stock"), axis("pitch", "fly again"), thin))
    assert summary.tone == "warning"
    assert summary.reason == (
        "The new gains should cut gust error by 45% and stick error by 17%, and restore a safe "
        "margin, at up to 1.2 times the motor noise. The flown margin on yaw is thin: watch for "
        "oscillation. This log cannot support a tune of pitch."
    )


def test_c_that_failed_verification_is_not_recommended(capsys, tmp_path):
    result = of("learned", "keep", "keep", verifications=(True, False))
    summary = of_tuning(result)
    assert summary.tone == "failed" and summary.headline.startswith("The C failed")
    assert not any(step.command for step in summary.steps)
    terminal.print_tuning_json(result)
    assert json.loads(capsys.readouterr().out)["verified"] is False
    write_tuning_report(of("learned", "keep", "keep", unverified="No cc."), tmp_path / "r.html")
    assert "It is not verified. No cc." in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_figure_is_never_both_gain_and_price_and_no_thin_margin_goes_unsaid():
    slower = axis("pitch", "stock", stock=performance(1.1, 0.09, 2.0))
    reason = of_tuning(tuning(axis("roll", "stock"), slower, axis("yaw", stock=None))).reason
    assert reason.count("stick error") == 1 and "1.5 times the stick error" in reason
    assert "The flown margin on yaw is thin" in reason
