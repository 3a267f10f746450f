"""The paper's F-16 experiment: python examples/paper_f16.py [FOLDER]

Prints K*, T and θ beside the paper's values, learns K̂_z from samples alone, and draws the paper's
three figures into FOLDER (default: paper-f16). Exits 1 if K̂_z is more than 1e-3 from K_z*.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import linalg

from pynmr.paper import Schedule, iterate_on_data, iterate_on_model, realize
from pynmr.paper.f16 import A, B, C

M = np.array([[-1.0, 0.0, 0.0], [1.0, -2.0, 0.0], [0.0, 2.0, -3.0]])
X0 = np.ones(3)  # the paper does not state it
PRINTED = {
    "K*": [-5.4636, -49.779, 0.36616],
    "T": [[423.92, 9.7288, -0.13642], [-232.81, 793.37, -7.6176], [-155.30, -192.11, 2.8659]],
    "theta": [6.6833, 8.9277, -36.593, -2.7558, -153.87, 57.891],
}


def free_response(a, start, time):
    """x(t) for ẋ = a x, at evenly spaced times from 0."""
    step, states = linalg.expm(a * time[1]), [start]
    for _ in time[1:]:
        states.append(step @ states[-1])
    return np.array(states)


def experiment(rng):
    """Five seconds of the paper's 100 sinusoids and the exact response, sampled at 1 kHz."""
    time = np.linspace(0, 5, 5001)
    amplitude = (20 + rng.uniform(0, 20, 100)) * np.exp(1j * rng.uniform(0, 2 * np.pi, 100))
    s = 1j * rng.uniform(-500, 500, 100)
    tones = amplitude * np.exp(np.outer(time, s))
    steady = (tones @ np.linalg.solve(s[:, None, None] * np.eye(3) - A, B[None])[:, :, 0]).imag
    x = steady + free_response(A, X0 - steady[0], time)
    return time, tones.imag.sum(axis=1), x @ C.T


def print_beside_paper(found):
    print(f"{'':14}{'pynmr':>12}{'paper':>12}")
    for name, printed in PRINTED.items():
        for index, value in np.ndenumerate(printed):
            label = name + str([i + 1 for i in index])
            print(f"{label:14}{np.squeeze(found[name])[index]:12.5g}{value:12.5g}")


def relative_error(found, truth):
    return np.linalg.norm(found - truth, axis=(-2, -1)) / np.linalg.norm(truth)


def draw(path, x_label, x, panels):
    """Two panels side by side. Each is (label, scale, {legend: curve})."""
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    for axes, (label, scale, curves) in zip(figure.subplots(1, 2), panels, strict=True):
        for legend, curve in curves.items():
            axes.plot(x, curve, label=legend)
        axes.set(xlabel=x_label, ylabel=label, yscale=scale, xlim=(0, x[-1]))
        axes.grid(alpha=0.3)
        axes.legend()
    figure.savefig(path, dpi=150)
    print(f"Wrote {path}")


def draw_convergence(folder, learned, optimal, truth):
    value = learned.determined_part(truth.pi_zeta.T @ optimal.value @ truth.pi_zeta)
    gain = optimal.gain @ truth.pi_zeta @ learned.span @ learned.span.T
    history = learned.solution
    errors = {"P": relative_error(history.values, value), "K": relative_error(history.gains, gain)}
    legend = r"$\|{0}_{{\zeta,i}} - {0}_\zeta^*\|_F / \|{0}_\zeta^*\|_F$"
    panels = [("relative error", "log", {legend.format(name): errors[name]}) for name in errors]
    draw(folder / "convergence.png", "iteration", history.iterations, panels)


def draw_closed_loop(folder, gain_z, optimal_gain, truth):
    time = np.linspace(0, 28, 2801)
    loop = np.block([[A, -B @ gain_z], [truth.l_z @ C, truth.a_z - truth.b_xi @ gain_z]])
    x, z = np.split(free_response(loop, np.pad(X0, (0, len(truth.a_z))), time), [3], axis=1)
    ideal = free_response(A - B @ optimal_gain, X0, time)

    states = dict(zip([r"$\alpha$ (rad)", "$q$ (rad/s)", r"$\delta_e$ (rad)"], x.T, strict=True))
    size = {r"$\log_{10}\|Z\|_F$": np.log10(np.linalg.norm(z[1:], axis=1))}  # Z(0) is 0
    states = {name: curve[1:] for name, curve in states.items()}
    panels = [("plant state", "linear", states), ("filter state", "linear", size)]
    draw(folder / "states.png", "time (s)", time[1:], panels)

    learned, best = r"$u = -\hat K_z z$", "$u = -K^* x$"
    panels = [
        ("elevator command", "linear", {learned: -z @ gain_z.T, best: -ideal @ optimal_gain.T}),
        ("pitch rate (deg/s)", "linear", {learned: x @ C.T, best: ideal @ C.T}),
    ]
    draw(folder / "comparison.png", "time (s)", time, panels)


def main(folder):
    optimal = iterate_on_model(A, B, C, q=1, r=1)
    truth = realize(A, B, C, M, X0)
    print_beside_paper({"K*": optimal.gain, "T": truth.t, "theta": truth.theta})

    time, u, y = experiment(np.random.default_rng(0))
    schedule = Schedule(tolerance=None, max_iterations=2000)
    learned = iterate_on_data(time, u, y, M, q=1, r=1, schedule=schedule, interval=0.01)

    gain_z = optimal.gain @ truth.pi
    spanned = gain_z @ learned.span_z @ learned.span_z.T
    error = relative_error(learned.gain_z, spanned)
    size, dimension = learned.span.shape
    print(f"\nzeta has {size} entries and spans {dimension} dimensions.")
    print(f"I_zeta_zeta has rank {learned.rank}; the paper asks for {size * (size + 1) // 2}.")
    print(f"{relative_error(spanned, gain_z):.0%} of the norm of K_z* lies off the span.")
    print(f"After 2000 iterations and {learned.solution.resets} resets, on the span,")
    print(f"the relative error of K_z is {error:.1e}.\n")

    folder.mkdir(parents=True, exist_ok=True)
    draw_convergence(folder, learned, optimal, truth)
    draw_closed_loop(folder, learned.gain_z, optimal.gain, truth)
    return int(not error <= 1e-3)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Run the paper's F-16 experiment.")
    parser.add_argument("folder", nargs="?", type=Path, default=Path("paper-f16"))
    sys.exit(main(parser.parse_args().folder))
