"""LQ cost over that of the LQG controller that knows the plant and its noise."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import linalg

from benchmarks.peers import methods
from benchmarks.peers.scores import Score, print_header, print_row
from tests import plants, simulation

SAMPLES = 6000
GUST = 0.3  # against a probe of ±1
HORIZONS = (20, 80)  # the first is SIPPY's default


@dataclass(frozen=True)
class Problem:
    """A plant under white disturbances, whose sensors add white noise of `noise` times y."""

    plant: plants.Plant
    dt: float
    r: float
    noise: float
    at_input: bool = True  # otherwise the disturbances push the states in unrelated directions

    @cached_property
    def disturbed(self):
        """The sampled plant with the disturbances as further inputs."""
        b = entry = self.plant.b
        if not self.at_input:
            entry = np.abs(b) * np.random.default_rng(0).normal(size=b.shape)
        return replace(self.plant, b=np.hstack([b, entry])).sampled(self.dt)

    @property
    def _spread(self):
        return np.repeat([0, GUST], self.plant.b.shape[1])

    def log(self, seed):
        """An unstable plant is logged under a gentle LQG controller."""
        flown, inputs = None, self.plant.b.shape[1]
        if np.linalg.eigvals(self.plant.a).real.max() > 0:
            flown = _padded(simulation.lqg(self.plant.sampled(self.dt), 1, 10 * self.r, GUST, 0.01))
        rng = np.random.default_rng(seed)
        probe = np.pad(simulation.binary_signal(rng, SAMPLES, inputs), ((0, 0), (0, inputs)))
        log = simulation.probed_log(
            self.disturbed, rng, gust=self._spread, noise=self.noise, feedback=flown, probe=probe
        )
        return replace(log, u=log.u[:, :inputs])

    def over_optimum(self, log, feedback):
        best = simulation.observer_feedback(
            self.plant.sampled(self.dt), self._kalman(log), 1, self.r
        )
        with warnings.catch_warnings():
            # The paper's laws are badly scaled, which the Lyapunov solver remarks on.
            warnings.simplefilter("ignore", linalg.LinAlgWarning)
            found, least = (
                simulation.cost(self.disturbed, _padded(each), 1, self.r, self._spread, log.sensor)
                for each in (feedback, best)
            )
        return found / least

    def kalman_speeds(self, log):
        poles = np.linalg.eigvals(self.disturbed.a - self._kalman(log) @ self.disturbed.c)
        return methods.kalman_speeds(poles, self.dt)

    def _kalman(self, log):
        a, c, sensor = self.disturbed.a, self.disturbed.c, np.diag(log.sensor**2)
        push = self.disturbed.b * self._spread
        seen = c @ linalg.solve_discrete_are(a.T, c.T, push @ push.T, sensor)
        return np.linalg.solve(seen @ c.T + sensor, seen @ a.T).T

    def score(self, design, logs):
        """`design` takes a log."""
        score = Score()
        for log in logs:
            score.add(partial(design, log), partial(self.over_optimum, log))
        return score


def _padded(feedback):
    """The feedback with a zero command for each disturbance."""
    return replace(
        feedback,
        c=np.vstack([feedback.c, 0 * feedback.c]),
        d=np.vstack([feedback.d, 0 * feedback.d]),
    )


def _random(seed, *shape, **kind):
    return plants.random_plant(np.random.default_rng(seed), *shape, **kind)


PROBLEMS = {
    "F-16 pitch, 1% noise": Problem(plants.F16, 0.01, 1, 0.01),
    "F-16 pitch, 10% noise": Problem(plants.F16, 0.01, 1, 0.1),
    "Quadrotor roll, 10% noise": Problem(plants.QUAD, 0.0025, 30, 0.1),
    "Flexible structure": Problem(plants.FLEXIBLE, 0.01, 0.1, 0.03),
    "Aircraft lateral, 2×2": Problem(plants.LATERAL, 0.02, 1, 0.03),
    "Pendulum, unstable": Problem(plants.PENDULUM, 0.01, 0.1, 0.03),
    "Batch reactor, unstable, 2×2": Problem(plants.REACTOR, 0.02, 0.1, 0.03),
    "Random, order 5 †": Problem(_random(1, 5), 0.02, 0.1, 0.03, at_input=False),
    "Random, order 4, unstable, 2 outputs †": Problem(
        _random(2, 4, 1, 2, unstable=True), 0.02, 0.1, 0.03, at_input=False
    ),
}


def _variants(problem):
    """Each column's designs. The best is kept for each plant, with hindsight."""
    r, order = problem.r, problem.plant.order
    subspace = partial(methods.by_subspace, r=r, order=order)
    return {
        "pynmr": [partial(methods.by_pynmr_as_lqg, r=r, order=order)],
        "N4SID + LQG": [partial(subspace, method="N4SID", horizon=h) for h in HORIZONS],
        "PARSIM-K + LQG": [partial(subspace, method="PARSIM-K", horizon=h) for h in HORIZONS],
        "Paper's algorithm": [
            partial(methods.by_paper, r=r, poles=5 * methods.counting_poles(order)),
            lambda log: methods.by_paper(log, r, problem.kalman_speeds(log)),
        ],
    }


def compare(count):
    problems = list(PROBLEMS.values())
    columns = {name: [] for name in _variants(problems[0])}
    for designs in _variants(problems[0]).values():
        designs[0](problems[0].log(0))  # so that no method is timed while it imports

    print_header("Cost over the optimum, median / worst", *columns)
    for title, problem in PROBLEMS.items():
        logs = [problem.log(seed) for seed in range(count)]
        for name, designs in _variants(problem).items():
            scores = [problem.score(design, logs) for design in designs]
            columns[name].append(min(scores, key=lambda score: score.rank))
        row = [scores[-1] for scores in columns.values()]
        least = round(min(score.rank[0] for score in row), 3)
        print_row(title, *(f"**{s}**" if round(s.rank[0], 3) == least else s for s in row))

    def summarise(title, figure):
        print_row(title, *map(figure, columns.values()))

    total = count * len(problems)
    summarise(f"Unstable loops, of {total}", lambda scores: sum(s.unstable for s in scores))
    summarise(f"No controller, of {total}", lambda scores: sum(s.missing for s in scores))
    summarise("CPU seconds a log", lambda scores: f"{np.mean([s.seconds for s in scores]):.2f}")
