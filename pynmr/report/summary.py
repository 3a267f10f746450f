"""One recommendation in plain words, and the next step. The pages and the terminal lead with it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pynmr.core.verdict import Assessment
from pynmr.firmware.known import FIRMWARES
from pynmr.report.wording import command_line, listed
from pynmr.stock.files import FORMATS
from pynmr.stock.next_flight import advice

if TYPE_CHECKING:
    from pynmr.pipeline.tuning import AxisTuning, Recommendation, Tuning

_KEEP = "Keep the flown tune"


@dataclass(frozen=True)
class Step:
    text: str
    command: str = ""


@dataclass(frozen=True)
class Summary:
    recommendation: Recommendation
    tone: Literal["ok", "warning", "failed"]
    headline: str
    reason: str
    steps: tuple[Step, ...]  # the first is the one to take now


def of_learning(assessment: Assessment, saved: Path | None = None) -> Summary:
    """`saved` is the controller's file, if it is known."""
    if not assessment.accepted:
        steps = (Step(assessment.remedy),) if assessment.remedy else ()
        headline = "Refused: this log cannot support a safe controller"
        return Summary("fly again", "failed", headline, _failures(assessment), steps)
    warnings = [each for each in assessment.findings if each.status == "warning"]
    flight = advice(assessment)
    more = (Step(f"For a better result: {flight}"),) if flight else ()
    for finding in warnings:
        if finding.topic == "comparison":
            nothing = Step("Change nothing. The learned controller is safe, but no improvement.")
            return Summary("keep", "warning", _KEEP, finding.text, (nothing, *more))
    dataset = assessment.evidence and assessment.evidence.dataset
    words = ["pynmr", "generate", saved or "CONTROLLER.json", "-o", "out"]
    if dataset and dataset.multirotor and dataset.stack in FIRMWARES:
        words += ["--firmware", dataset.stack]
    step = Step("Generate its C, and try it where a mistake does no harm.", command_line(words))
    if not warnings:
        stable = "On the plant that this log shows, it is stable with the margin asked for."
        responses = (each.text for each in assessment.findings if each.topic == "response")
        reason = " ".join((stable, *responses))
        return Summary("learned", "ok", "Accepted: the controller is ready to try", reason, (step,))
    headline = f"Accepted, with {'warnings' if warnings[1:] else 'a warning'} to read first"
    reason = " ".join(each.text for each in warnings)
    return Summary("learned", "warning", headline, reason, (step, *more))


def of_tuning(tuning: Tuning) -> Summary:
    learned = [each for each in tuning.axes if each.recommendation == "learned"]
    retuned = [each for each in tuning.axes if each.stock]
    refused = [each for each in tuning.axes if each.recommendation == "fly again"]
    kept = [each for each in tuning.axes if each.recommendation == "keep"]
    tone: Literal["ok", "warning", "failed"] = "warning" if refused else "ok"
    if retuned:
        headline = f"Load the new PID gains for {_names(retuned)}"
        headline += ", then try the learned controller" * bool(learned)
    elif learned:
        headline = f"Try the learned controller on {_names(learned)}"
    elif kept:
        headline, tone = _KEEP, "warning"
    else:
        headline, tone = "Fly again: this log cannot support a tune", "failed"
    if kept and (retuned or learned):
        headline += f"; keep the flown tune on {_names(kept)}"
    steps = (
        *_loading(tuning, retuned),
        *_building(tuning, learned),
        *([Step("Change nothing.")] if headline == _KEEP else []),
        *_flying_again(tuning.axes),
    )
    reason = " ".join(_reasons(learned, retuned, kept, refused))
    return Summary(tuning.recommendation, tone, headline, reason, steps)


def _reasons(
    learned: list[AxisTuning],
    retuned: list[AxisTuning],
    kept: list[AxisTuning],
    refused: list[AxisTuning],
) -> Iterator[str]:
    if retuned:
        yield f"The new gains {_promise(retuned, 'stock')}, with no new firmware."
    if compared := [each for each in learned if each.flown]:
        where = "" if compared == retuned else f"On {_names(compared)}, "
        yield f"{where}the learned controller {_promise(compared, 'learned')}.".capitalize()
    if alone := [each for each in learned if not each.flown]:
        yield (
            f"On {_names(alone)} it is not known whether the learned controller beats what flew: "
            "the log states no PID that explains its commands."
        )
    if kept:
        yield f"On {_names(kept)}, nothing that was found clearly beats what flew."
    for reason, axes in _grouped([(_failures(each.assessment), each) for each in refused]):
        yield f"No controller for {_names(axes)}. {reason}"


def _promise(axes: list[AxisTuning], which: str) -> str:
    pairs = [(each.flown, getattr(each, which)) for each in axes if each.flown]
    ratios = (new.gust_error / flown.gust_error for flown, new in pairs)
    shares = sorted(round(100 * ratio) for ratio in ratios if 0 < ratio < math.inf)
    if not shares:
        return "meet the safety limits"
    span = " to ".join(map(str, dict.fromkeys((shares[0], shares[-1]))))
    text = f"should leave {span}% of the gust error"
    if any(new.safe and not flown.safe for flown, new in pairs):
        text += " and restore a safe margin"
    return text


def _loading(tuning: Tuning, retuned: list[AxisTuning]) -> Iterator[Step]:
    if retuned and tuning.parameter_file and tuning.stack in FORMATS:
        how = FORMATS[tuning.stack].loading.format(file=tuning.parameter_file)
        back = tuning.restore_file.name if tuning.restore_file else ""
        yield Step(f"{how} Hover gently first, and feel the motors for heat. {back} undoes it.")
    elif retuned:
        yield Step("Write the parameter file.", "pynmr tune LOG -o DIR")


def _building(tuning: Tuning, learned: list[AxisTuning]) -> Iterator[Step]:
    if not learned:
        return
    name = tuning.firmware or tuning.stack
    if tuning.folder is None:
        yield Step("Write the controllers and their C.", "pynmr tune LOG -o DIR")
    elif name not in FIRMWARES:
        yield Step(f"Call the C in {tuning.folder} from your firmware's rate loop.")
    else:
        folder, commands = tuning.folder, []
        if not tuning.firmware:
            files = [folder / f"{each.axis}.json" for each in learned]
            folder = folder / "firmware"
            commands.append(["pynmr", "generate", *files, "--firmware", name, "-o", folder])
        commands.append(["pynmr", "install", folder, "CHECKOUT"])
        text = (
            "To try the learned controller, put it in a checkout of your firmware. "
            f"{folder / 'PYNMR.md'} leads from there to a first flight. {FIRMWARES[name].caveat}"
        )
        yield Step(text.strip(), "\n".join(map(command_line, commands)))


def _flying_again(axes: Sequence[AxisTuning]) -> Iterator[Step]:
    remedies = [(each.assessment.remedy, each) for each in axes if each.assessment.remedy]
    for remedy, alike in _grouped(remedies):
        yield Step(f"For {_names(alike)}: {remedy}")


def _grouped(texts: list[tuple[str, AxisTuning]]) -> list[tuple[str, list[AxisTuning]]]:
    """Each text once, with the axes that share it."""
    unique = dict.fromkeys(text for text, _ in texts)
    return [(text, [axis for each, axis in texts if each == text]) for text in unique]


def _failures(assessment: Assessment) -> str:
    return " ".join(each.text for each in assessment.findings if each.status == "failed")


def _names(axes: Sequence[AxisTuning]) -> str:
    return listed([each.axis for each in axes])
