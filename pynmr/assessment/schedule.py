"""The check of a general plant's gain schedule."""

from __future__ import annotations

from pynmr.assessment.check import Check, ok, warning
from pynmr.core.dataset import Channel
from pynmr.identification.gain_law import GainLaw

_CHANGING_DYNAMICS = 4.0  # a misfit of twice the standard error


def gain_law(signal: Channel, law: GainLaw | None) -> Check:
    if law is None:
        return warning(
            "schedule",
            f"The log does not show how the gain follows {signal.name}, so the controller is not "
            "scheduled. Excite the plant at both ends of that signal's range.",
        )
    schedule = law.schedule
    at_low, at_high = schedule.gain([schedule.low, schedule.high])
    text = (
        f"As {signal.name} goes from {schedule.low:.4g} to {schedule.high:.4g}, the plant's gain "
        f"goes from {at_low:.2f} to {at_high:.2f} times that at {schedule.operating_point:.4g}, "
        f"give or take {max(law.error, 0.01):.0%}. The schedule is held beyond that range."
    )
    if law.misfit > _CHANGING_DYNAMICS:
        also = "The dynamics change too, so the margins hold only near the middle."
        return warning("schedule", f"{text} {also}")
    return ok("schedule", text)
