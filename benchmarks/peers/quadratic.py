"""LQ cost over that of the LQG controller that knows the plant and its noise."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from benchmarks.peers import methods
from benchmarks.peers.scores import Score, print_header, print_row
from tests import plants, simulation

SAMPLES = 6000
HORIZONS = (20, 80)  # the first is SIPPY's default


@dataclass(frozen=True)
class Problem:
    """White noise disturbs the input, by `gust` of the probe, and the sensors, by `noise` of y."""

    plant: plants.Plant
    dt: float
    r: float
    noise: float
    gust: float = 0.3

    @property
    def sampled(self):
        return self.plant.sampled(self.dt)

    def log(self, seed):
        """An unstable plant is logged under a gentle LQG controller."""
        flown = None
        if np.linalg.eigvals(self.plant.a).real.max() > 0:
            flown = simulation.lqg(self.sampled, 1, 10 * self.r, 0.3, 0.01)
        rng = np.random.default_rng(seed)
        return simulation.probed_log(self.sampled, rng, SAMPLES, self.gust, self.noise, flown)

    def over_optimum(self, log, feedback):
        given = (1, self.r, self.gust, log.sensor)
        best = simulation.cost(self.sampled, simulation.lqg(self.sampled, *given), *given)
        return simulation.cost(self.sampled, feedback, *given) / best

    def kalman_speeds(self, log):
        plant, sensor = self.sampled, np.diag(log.sensor**2)
        process = self.gust**2 * plant.b @ plant.b.T
        error = linalg.solve_discrete_are(plant.a.T, plant.c.T, process, sensor)
        kept = np.eye(plant.order) + error @ plant.c.T @ np.linalg.solve(sensor, plant.c)
        return methods.kalman_speeds(linalg.eigvals(plant.a, kept), self.dt)

    def score(self, design, logs):
        """`design` takes a log."""
        score = Score()
        for log in logs:
            score.add(partial(design, log), partial(self.over_optimum, log))
        return score


def _random(seed, *shape, **kind):
    return plants.random_plant(np.random.default_rng(seed), *shape, **kind)


PROBLEMS = {
    "F-16 pitch, 1% noise": Problem(plants.F16, 0.01, 1, 0.01),
    "F-16 pitch, 10% noise": Problem(plants.F16, 0.01, 1, 0.1),
    "Quadrotor roll, 1% noise": Problem(plants.QUAD, 0.0025, 30, 0.01),
    "Quadrotor roll, 10% noise": Problem(plants.QUAD, 0.0025, 30, 0.1),
    "Flexible structure": Problem(plants.FLEXIBLE, 0.01, 0.1, 0.03),
    "Aircraft lateral, 2×2": Problem(plants.LATERAL, 0.02, 1, 0.03),
    "Pendulum, unstable": Problem(plants.PENDULUM, 0.01, 0.1, 0.03),
    "Batch reactor, unstable, 2×2": Problem(plants.REACTOR, 0.02, 0.1, 0.03),
    "Random, order 5": Problem(_random(1, 5), 0.02, 0.1, 0.03),
    "Random, order 4, unstable, 2 outputs": Problem(
        _random(2, 4, 1, 2, unstable=True), 0.02, 0.1, 0.03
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
            partial(methods.by_paper, r=r, poles=methods.counting_poles(order)),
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
