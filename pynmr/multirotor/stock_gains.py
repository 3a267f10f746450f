"""The best gains for the firmware's own rate PID."""

from __future__ import annotations

import numpy as np

from pynmr.core.lti import Array, ComplexArray
from pynmr.multirotor.cascade import Candidate, Cascade
from pynmr.multirotor.performance import predict
from pynmr.multirotor.requirements import WIDENINGS, Requirements, Tuned, tune
from pynmr.stock.pid import StockPid

# How far one flight's evidence may move a gain from the flown one, as factors.
_MOST_LOWERED, _MOST_RAISED, _MOST_RAISED_INTEGRAL = 20.0, 3.0, 20.0
# An unscheduled PID is held back at full throttle, where the uncertainty is widest and slack in
# enclosing it costs most. Its search is quick, so it can try with none first.
_WIDENINGS = (0.85, *WIDENINGS)


def candidate_of_pid(pid: StockPid, cascade: Cascade) -> Candidate:
    return _Terms(pid, cascade).candidate(np.array(list(pid.gains.values())))


def tune_stock_pid(
    flown: StockPid, cascade: Cascade, requirements: Requirements
) -> Tuned[StockPid] | None:
    """Search the gains that the pilot uses, and I. Each is as a parameter file will hold it.

    The PID has only its own throttle compensation, so its margins must hold at every throttle.
    """
    terms, names = _Terms(flown, cascade), list(flown.gains)
    gains = np.array(list(flown.gains.values()), dtype=float)
    low, high = np.array(list(flown.bounds.values())).T
    p, i = (names.index(flown.roles[role]) for role in "PI")
    if not gains[i]:  # start where the integral matches P at 1 rad/s
        slow = np.searchsorted(cascade.hz, 0.5 / np.pi)
        gains[i] = gains[p] * abs(terms.feedback[0, p, slow] / terms.feedback[0, i, slow])
    free = gains > 0
    if "FF" in flown.roles:  # a rate needs no steady torque, so this is the pilot's own taste
        free[names.index(flown.roles["FF"])] = False

    def build(point: Array) -> tuple[Array, Candidate]:
        tried = gains.copy()
        tried[free] *= np.exp(point)
        return tried, terms.candidate(tried)

    more_i = (np.arange(len(gains)) == i)[free]
    raised = np.log(np.where(more_i, _MOST_RAISED_INTEGRAL, _MOST_RAISED))
    ranges = np.log(np.array([low, high])[:, free] / gains[free])
    bounds = np.clip(ranges, -np.log(_MOST_LOWERED), raised)
    levels = (level + extra * more_i for level in (-1.2, -0.5, 0, 0.6) for extra in (0, 1))
    starts = [np.clip(each, *bounds) for each in levels]
    if not (best := tune(build, starts, bounds, cascade, requirements, _WIDENINGS)):
        return None
    pid = flown.with_gains(dict(zip(names, best.controller, strict=True)), rounded=True)
    candidate = candidate_of_pid(pid, cascade)
    return Tuned(pid, candidate, predict(cascade, candidate, requirements.max_sensitivity))


class _Terms:
    """The PID's response to each unit gain, indexed [throttle, gain, frequency]."""

    def __init__(self, pid: StockPid, cascade: Cascade) -> None:
        bases = [pid.basis(cascade.hz, throttle) for throttle in cascade.plants.throttles]
        self.feedback, self.setpoint = (np.array(each) for each in zip(*bases, strict=True))
        self.in_attitude_loop = np.array(
            [term.feedback or pid.feedforward_in_attitude_loop for term in pid.terms]
        )
        self.integral = np.array([term.role == "I" for term in pid.terms])
        self.relaxed = self.integral & [term.intermittent for term in pid.terms]
        s = 2j * np.pi * cascade.hz
        self.integrator: ComplexArray = s / (s + 1)

    def candidate(self, gains: Array) -> Candidate:
        relaxed = self.relaxed & (gains > 0)
        return Candidate(
            gains @ self.feedback,
            gains @ self.setpoint,
            (gains * self.in_attitude_loop) @ self.setpoint,
            self.integrator ** int(gains[self.integral].any()),
            self.candidate(gains * ~relaxed) if relaxed.any() else None,
        )
