"""One recommendation in plain words, and the next step. The pages and the terminal lead with it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pynmr.core.verdict import Assessment
from pynmr.firmware.known import FIRMWARES
from pynmr.report.comparison import flown_noise
from pynmr.report.wording import command_line, listed
from pynmr.stock.files import FORMATS
from pynmr.stock.flown import flown_pid
from pynmr.stock.next_flight import advice

if TYPE_CHECKING:
    from pynmr.pipeline.tuning import AxisTuning, Recommendation, Tuning

Tone = Literal["ok", "warning", "failed"]
_KEEP = "Keep the flown tune"
_TUNE = "pynmr tune LOG -o DIR"
_NOTICEABLE = 1.1  # as a factor; a smaller change is not worth a pilot's attention


@dataclass(frozen=True)
class Step:
    text: str
    command: str = ""


@dataclass(frozen=True)
class Summary:
    recommendation: Recommendation
    tone: Tone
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
    more = [Step(f"For a better result: {flight}")] if flight else []
    dataset = assessment.evidence and assessment.evidence.dataset
    if dataset and flown_pid(dataset):
        more.append(Step("For all three axes, and the stock PID's best gains:", _TUNE))
    for finding in warnings:
        if finding.topic == "comparison":
            nothing = Step(
                "Change nothing. The learned controller is safe, but not clearly better."
            )
            return Summary("keep", "warning", _KEEP, finding.text, (nothing, *more))
    words = ["pynmr", "generate", saved or "CONTROLLER.json", "-o", "out"]
    if dataset and dataset.multirotor and dataset.stack in FIRMWARES:
        words += ["--firmware", dataset.stack]
    step = Step("Generate its C, and try it where a mistake does no harm.", command_line(words))
    if not warnings:
        stable = "On the plant that this log shows, it is stable with the margin asked for."
        responses = (each.text for each in assessment.findings if each.topic == "response")
        reason = " ".join((stable, *responses))
        return Summary(
            "learned", "ok", "Accepted: the controller is ready to try", reason, (step, *more)
        )
    headline = f"Accepted, with {'warnings' if warnings[1:] else 'a warning'} to read first"
    reason = " ".join(each.text for each in warnings)
    return Summary("learned", "warning", headline, reason, (step, *more))


def of_tuning(tuning: Tuning) -> Summary:
    learned = [each for each in tuning.axes if each.recommendation == "learned"]
    retuned = [each for each in tuning.axes if each.stock]
    refused = [each for each in tuning.axes if each.recommendation == "fly again"]
    kept = [each for each in tuning.axes if each.recommendation == "keep"]
    if not (retuned or learned or kept):
        reason = " ".join(dict.fromkeys(_failures(each.assessment) for each in refused))
        headline = "Fly again: this log cannot support a tune"
        return Summary("fly again", "failed", headline, reason, tuple(_flying_again(tuning.axes)))
    headline = _KEEP
    if retuned:
        headline = f"Load the new PID gains for {_names(retuned)}"
        headline += ", then try the learned controller" * bool(learned)
    elif learned:
        headline = f"Try the learned controller on {_names(learned)}"
    if learned and not all(tuning.verifications):
        headline = "The C failed verification: do not fly the learned controller"
    elif kept and headline != _KEEP:
        headline += f"; keep the flown tune on {_names(kept)}"
    steps = (
        *_loading(tuning, retuned),
        *_building(tuning, learned),
        *_flying_again(tuning.axes),
    ) or (Step("Change nothing."),)
    doubts = list(_doubts(learned, kept, refused))
    reason = " ".join((*_gains(learned, retuned, kept, flown_noise(tuning.axes)), *doubts))
    tone: Tone = "warning" if doubts or headline == _KEEP else "ok"
    if not all(tuning.verifications):
        tone = "failed"
    return Summary(tuning.recommendation, tone, headline, reason, steps)


def _failures(assessment: Assessment) -> str:
    return " ".join(each.text for each in assessment.findings if each.status == "failed")


def _gains(
    learned: list[AxisTuning], retuned: list[AxisTuning], kept: list[AxisTuning], noise: float
) -> Iterator[str]:
    """Figures are given for the next step alone: the table has the rest."""
    compared = [each for each in learned if each.flown]
    if retuned:
        yield f"The new gains {_promise(retuned, 'stock', noise)}."
        if compared:
            yield f"The learned controller should do best on {_names(compared)}."
    elif compared:
        yield f"On {_names(compared)} it {_promise(compared, 'learned', noise)}."
    elif kept:
        yield f"Nothing safe clearly beats what flew on {_names(kept)}."


def _doubts(
    learned: list[AxisTuning], kept: list[AxisTuning], refused: list[AxisTuning]
) -> Iterator[str]:
    unchanged = [each for each in (*kept, *learned) if not each.stock]
    if thin := [each for each in unchanged if each.flown and not each.flown.safe]:
        yield f"The flown margin on {_names(thin)} is thin: watch for oscillation."
    if alone := [each for each in learned if not each.flown]:
        yield (
            f"On {_names(alone)} the log states no PID that explains its commands, so there are "
            "no new gains, and the learned controller may not beat what flew."
        )
    if refused:
        yield f"This log cannot support a tune of {_names(refused)}."


def _promise(axes: list[AxisTuning], which: str, noise: float) -> str:
    """What a pilot gains over the flown PID, and at what price."""
    pairs = [(each.flown, getattr(each, which)) for each in axes if each.flown]

    def ratios(figure: str) -> list[float]:
        both = ((getattr(flown, figure), getattr(new, figure)) for flown, new in pairs)
        return sorted(new / old for old, new in both if 0 < old < math.inf)

    cuts = [
        f"{name} error by {_span([1 - ratio for ratio in reversed(found)])}"
        for name, figure in (("gust", "gust_error"), ("stick", "tracking_error"))
        if (found := ratios(figure)) and found[0] < 1 / _NOTICEABLE and found[-1] <= _NOTICEABLE
    ]
    gains = [f"cut {' and '.join(cuts)}"] if cuts else []
    if any(new.safe and not flown.safe for flown, new in pairs):
        gains.append("restore a safe margin")
    factors = {
        "gust error": ratios("gust_error"),
        "stick error": ratios("tracking_error"),
        "motor noise": [new.motor_noise / noise for _, new in pairs if noise],
    }
    prices = [
        f"up to {max(found):.1f} times the {name}"
        for name, found in factors.items()
        if max(found, default=0) > _NOTICEABLE
    ]
    price = f", at {listed(prices)}" if prices else ""
    return f"should {', and '.join(gains) or 'fly a little better'}{price}"


def _span(shares: list[float]) -> str:
    """Of rising shares, as in "20 to 35%"."""
    least, most = (round(100 * share) for share in (shares[0], shares[-1]))
    return f"{most}%" if least == most else f"{least} to {most}%" if least > 0 else f"up to {most}%"


def _loading(tuning: Tuning, retuned: list[AxisTuning]) -> Iterator[Step]:
    if retuned and tuning.parameter_file and tuning.stack in FORMATS:
        how = FORMATS[tuning.stack].loading.format(file=tuning.parameter_file)
        back = tuning.restore_file.name if tuning.restore_file else ""
        yield Step(f"{how} Hover gently first, and feel the motors for heat. {back} undoes it.")
    elif retuned:
        yield Step("Write the parameter file.", _TUNE)


def _building(tuning: Tuning, learned: list[AxisTuning]) -> Iterator[Step]:
    if not learned:
        return
    if not all(tuning.verifications):
        yield Step("Do not fly the learned controller: its C failed verification.")
        return
    name = tuning.firmware or tuning.stack
    if tuning.folder is None:
        yield Step("Write the controllers and their C.", _TUNE)
    elif name not in FIRMWARES:
        yield Step(f"Call the C in {tuning.folder} from your firmware's rate loop.")
    else:
        folder, commands = tuning.folder, []
        # An adapter that was written holds every accepted axis, the worse ones too.
        if not tuning.firmware or len(learned) < len(tuning.controllers):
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
    refused = [each for each in axes if each.recommendation == "fly again"]
    for remedy in dict.fromkeys(each.assessment.remedy for each in refused):
        names = _names([each for each in refused if each.assessment.remedy == remedy])
        if remedy:
            plain = names in remedy or names == _names(axes)
            yield Step(remedy if plain else f"For {names}: {remedy}")
    flights = [flight for each in axes if each.controller and (flight := advice(each.assessment))]
    if flights:
        names = listed([flight.axis for flight in flights])
        logging = next((flight.logging for flight in flights if flight.logging), "")
        text = f'A fuller log may tune {names} better: see "What to fly next" in the report.'
        yield Step(f"{text} {logging}".strip())


def _names(axes: Sequence[AxisTuning]) -> str:
    return listed([each.axis for each in axes])
