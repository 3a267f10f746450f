"""Flying each manoeuvre with both controllers, and judging the pair."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple

from pynmr.rehearsal.airframe import Airframe
from pynmr.rehearsal.manoeuvres import Manoeuvre, learning_flight
from pynmr.rehearsal.pilot import Crash, Pilot
from pynmr.rehearsal.simulator import Setup, Simulator
from pynmr.rehearsal.vehicle import Quadrotor


class Outcome(NamedTuple):
    figure: float  # infinite after a crash
    fallback: str | None


@dataclass(frozen=True)
class Result:
    """One manoeuvre, flown by both controllers."""

    manoeuvre: Manoeuvre
    stiff: bool
    seed: int
    pid: float
    pynmr: float
    limit: float
    fallback: str | None

    @property
    def passed(self) -> bool:
        """A fall-back fails, since the figure is then the PID's work. So does any crash."""
        flown = self.fallback is None or self.manoeuvre.hands_over
        return flown and math.isfinite(self.pynmr) and self.pynmr <= self.limit

    @property
    def verdict(self) -> str:
        """'void' if neither controller can fly it, which says nothing about pynmr."""
        if self.passed:
            return "pass"
        return "void" if math.isinf(self.pid) and math.isinf(self.pynmr) else "FAIL"


@dataclass(frozen=True)
class Rehearsal:
    """A simulator that the user built, and the craft that it flies. Every flight is a new boot."""

    driver: type[Simulator]
    program: Path
    airframe: Airframe
    parameters: Mapping[str, str] = field(default_factory=dict)
    keep_log: Callable[[str, Path], None] | None = None  # given each flight's name and its log
    rate: int | None = None

    def compare(
        self, manoeuvres: Iterable[Manoeuvre], gains: Iterable[bool], seeds: Iterable[int]
    ) -> Iterator[Result]:
        """Results as they come. `gains` holds False for the default and True for the stiff."""
        cases = [(stiff, seed) for stiff in gains for seed in seeds]
        for manoeuvre in manoeuvres:
            yield from self._compare(manoeuvre, cases)

    def record(self, pynmr: bool, stiff: bool = False, seed: int = 0) -> Outcome:
        """Fly a flight to learn from."""

        def fly(pilot: Pilot) -> float:
            learning_flight(pilot)
            return 0.0

        return self.fly(Manoeuvre("learning", "", fly, float), pynmr, stiff, seed)

    def fly(self, manoeuvre: Manoeuvre, pynmr: bool, stiff: bool = False, seed: int = 0) -> Outcome:
        with tempfile.TemporaryDirectory(prefix="pynmr-") as folder:
            parameters = {**self.parameters, **manoeuvre.parameters}
            setup = Setup(self.program.absolute(), Path(folder), stiff, parameters, self.rate)
            simulator = self.driver(setup, Quadrotor(self.airframe, seed))
            try:
                simulator.start()
                simulator.engage(pynmr)
                simulator.arm()
                try:
                    figure = manoeuvre.fly(Pilot(simulator, pynmr, seed))
                except Crash:
                    figure = math.inf
                simulator.disarm()
            finally:
                simulator.stop()
            if self.keep_log:
                words = [manoeuvre.name, "pynmr" if pynmr else "pid"]
                words += ["stiff"] * stiff + [str(seed)] * bool(seed)
                self.keep_log("-".join(words) + simulator.log_suffix, simulator.log())
            return Outcome(figure, simulator.fallback() if pynmr else None)

    def _compare(self, manoeuvre: Manoeuvre, cases: list[tuple[bool, int]]) -> Iterator[Result]:
        @cache
        def pid(stiff: bool, seed: int) -> float:
            return self.fly(manoeuvre, False, stiff, seed).figure

        for stiff, seed in cases:
            figure, fallback = self.fly(manoeuvre, True, stiff, seed)
            limit = manoeuvre.limit(pid(stiff and not manoeuvre.against_default, seed))
            yield Result(manoeuvre, stiff, seed, pid(stiff, seed), figure, limit, fallback)
