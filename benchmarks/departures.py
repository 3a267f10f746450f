"""What the departures from the paper are worth: python -m benchmarks.departures

Prints the tables of docs/paper.md, for the paper's F-16 with Q = R = 1.
"""

from functools import partial

import numpy as np
from scipy import linalg, signal
from threadpoolctl import threadpool_limits

from benchmarks.peers import methods
from benchmarks.peers.quadratic import Problem
from benchmarks.peers.scores import figure, print_header, print_row
from pynmr.core.lti import StateSpace
from pynmr.paper import iterate_on_model, realize
from tests import simulation
from tests.plants import F16

POLES = methods.counting_poles(F16.order)
GAIN = iterate_on_model(F16.a, F16.b, F16.c, 1, 1).gain


def behind_observer(plant):
    """K* on the sampled observer that has the filter's poles."""
    poles = np.exp(POLES * plant.dt)
    observer = signal.place_poles(plant.a.T, plant.c.T, poles).gain_matrix.T
    a = plant.a - observer @ plant.c - plant.b @ GAIN
    return StateSpace(a, observer, GAIN, np.zeros((1, 1)), plant.dt)


def on_held_samples(dt):
    """K_z*, with Z advanced as if y were constant between samples, as u is."""
    known = realize(F16.a, F16.b, F16.c, np.diag(POLES))
    gain, step = GAIN @ known.pi, linalg.expm(known.a_z * dt)
    hold = np.linalg.solve(known.a_z, step - np.eye(len(step)))
    return StateSpace(step - hold @ known.b_xi @ gain, hold @ known.l_z, gain, np.zeros((1, 1)), dt)


def command_error(plant, feedback):
    """Against `behind_observer`, after half a second of load at the plant's input."""
    load = np.zeros((round(10 / plant.dt), 2))
    load[: round(0.5 / plant.dt), 0] = 1
    found, ideal = (
        simulation.simulate(simulation.closed_loop(plant, each), load)[:, 1]
        for each in (feedback, behind_observer(plant))
    )
    return f"{np.linalg.norm(found - ideal) / np.linalg.norm(ideal):.0e}"


def held_gain_cost(plant):
    """K* on the sampled state, over the best gain for that period, under white input noise."""
    loop, running = plant.a - plant.b @ GAIN, plant.c.T @ plant.c
    held = linalg.solve_discrete_lyapunov(loop.T, running + GAIN.T @ GAIN)
    best = linalg.solve_discrete_are(plant.a, plant.b, running, np.eye(1))
    return figure((plant.b.T @ held @ plant.b / (plant.b.T @ best @ plant.b)).item())


def sampled_time():
    print_header(
        "Loop rate",
        "Command error, Z stepped on held y",
        "Command error, `--method paper`",
        "Cost of the continuous K*",
    )
    for hz in (1000, 100, 25, 10):
        plant, rng = F16.sampled(1 / hz), np.random.default_rng(0)
        clean = simulation.probed_log(plant, rng, 20 * hz, gust=0, noise=0)
        laws = on_held_samples(1 / hz), methods.by_paper(clean, 1, POLES)
        print_row(f"{hz} Hz", *(command_error(plant, law) for law in laws), held_gain_cost(plant))


def noise():
    lqg = partial(methods.by_pynmr_as_lqg, r=1)
    designs = {
        "Algorithm 2, poles −1, −2, −3": partial(methods.by_paper, r=1, poles=POLES),
        "Algorithm 2, poles −5, −10, −15": partial(methods.by_paper, r=1, poles=5 * POLES),
        "`projected`, poles −1, −2, −3": partial(lqg, filter_poles=POLES),
        "`projected`, tuned poles": partial(lqg, order=F16.order),
    }
    print_header("Sensor noise", *designs)
    for share in (0.001, 0.01, 0.1):
        problem = Problem(F16, 0.01, 1, share)
        logs = [problem.log(seed) for seed in range(5)]
        print_row(f"{100 * share:g}%", *(problem.score(each, logs) for each in designs.values()))


if __name__ == "__main__":
    with threadpool_limits(1):
        sampled_time()
        print()
        noise()
