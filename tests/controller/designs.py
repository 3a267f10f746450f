"""Controllers designed on known plants with SciPy, and the law as its definition states it."""

from functools import cache

import numpy as np
from scipy import linalg, signal

from pynmr.controller.controller import Controller
from pynmr.core.dataset import Channel
from pynmr.core.kreisselmeier import KreisselmeierFilter
from pynmr.core.law import ControlLaw
from pynmr.core.lti import StateSpace
from pynmr.paper import f16 as paper_f16

# A multirotor's rate behind its motors and its gyro filter, and the paper's F-16.
MULTIROTOR = [[-0.5, 120, 0], [0, -30, 0], [250, 0, -250]], [[0], [30], [0]], [[0, 0, 1]]
F16 = paper_f16.A, paper_f16.B, paper_f16.C


def sampled(plant, dt, delay=0):
    a, b, c = (np.array(part, dtype=float) for part in plant)
    *matrices, _ = signal.cont2discrete((a, b, c, np.zeros((len(c), b.shape[1]))), dt)
    return StateSpace(*matrices, dt, delay)


def wrap(law, model, **fields):
    commands, outputs = law.measurement_gain.shape
    defaults = {
        "trim": np.linspace(0.04, -0.1, commands),
        "level": np.linspace(0.3, -0.5, outputs),
        "command_scale": np.full(commands, 0.1),
        "measurement_scale": np.ones(outputs),
        "commands": tuple(Channel(f"u{i}", "normalized") for i in range(commands)),
        "measurements": tuple(Channel(f"y{i}", "rad/s") for i in range(outputs)),
        "limits": ((-0.7, 0.9),) * commands,
    }
    return Controller(law=law, model=model, **defaults | fields)


def lqg(model, *, weight=30.0, noise=1e-3, drift=10.0, integral=True, **fields):
    """LQG on a square plant, with a constant load at each input if `integral`."""
    plant, dt = model.without_delay(), model.dt
    n, m, p = plant.order, plant.inputs, plant.outputs
    cost = linalg.solve_discrete_are(plant.a, plant.b, plant.c.T @ plant.c, weight * np.eye(m))
    k = np.linalg.solve(weight * np.eye(m) + plant.b.T @ cost @ plant.b, plant.b.T @ cost @ plant.a)
    balance = np.block([[plant.a - np.eye(n), plant.b], [plant.c, np.zeros((p, m))]])
    from_r = np.hstack([k, np.eye(m)]) @ np.linalg.solve(balance, np.eye(n + p, p, -n))
    a, b, c, gust = plant.a, plant.b, plant.c, plant.b @ plant.b.T
    if integral:
        a = np.block([[a, b], [np.zeros((m, n)), np.eye(m)]])
        b, c, k = np.pad(b, ((0, m), (0, 0))), np.pad(c, ((0, 0), (0, m))), np.c_[k, np.eye(m)]
        gust = linalg.block_diag(gust, (drift * dt) ** 2 * np.eye(m))
    spread = linalg.solve_discrete_are(a.T, c.T, gust, noise * np.eye(p))
    update = spread @ c.T @ np.linalg.inv(c @ spread @ c.T + noise * np.eye(p))
    observer = a - a @ update @ c
    poles = sorted(np.linalg.eigvals(observer), key=abs)[model.delay * m :]
    filter = KreisselmeierFilter.from_poles([*poles, *[0j] * (model.delay * m)])
    basis = filter.express(observer, k - k @ update @ c)
    gain = (basis @ np.hstack([a @ update, b])).swapaxes(1, 2).reshape(m, -1)
    # A setpoint filter whose gain at rest is nil, so that every path of the law is in use.
    at_rest = filter.response(np.zeros(1), dt).real[:, 0]
    shape = np.cos(np.arange(filter.order)) / np.linalg.norm(at_rest) / 10
    shaping, direct = np.kron(from_r, shape), from_r * (1 - shape @ at_rest)
    law = ControlLaw(filter, gain, k @ update, shaping, direct, tuple(range(p)) if integral else ())
    return wrap(law, model, **fields)


@cache
def rate_loop(hz=500, delay=0, **options):
    return lqg(sampled(MULTIROTOR, 1 / hz, delay), **options)


@cache
def f16(hz=100):
    return lqg(sampled(F16, 1 / hz), weight=10.0, noise=1e-2, drift=1.0, command_scale=[0.3])


def random_controller(seed, commands, outputs, poles, **fields):
    """Arbitrary small gains on the given filter, around a stable plant."""
    rng = np.random.default_rng(seed)
    filter = KreisselmeierFilter.from_poles(poles)
    size = 0.1 * np.sqrt(1 - max(map(abs, poles))) / (filter.order * (commands + outputs))
    widths = filter.order * (outputs + commands), outputs, filter.order * outputs, outputs
    law = ControlLaw(filter, *(size * rng.standard_normal((commands, width)) for width in widths))
    b, c = rng.standard_normal((3, commands)), rng.standard_normal((outputs, 3))
    model = StateSpace(np.diag([0.9, 0.5, -0.2]), b / 10, c, np.zeros((outputs, commands)), 0.01, 2)
    return wrap(law, model, **fields)


def by_definition(controller, setpoints, measurements, applied):
    """−K̂_z z − K_y y + K_w w + K_r r on the filter's own states, before limits."""
    law = controller.law
    r, y = (setpoints - controller.level).T, (measurements - controller.level).T
    z = law.filter.run(np.vstack([y, (applied - controller.trim).T])).reshape(-1, len(applied))
    w = law.filter.run(r).reshape(-1, len(applied))
    u = -law.gain @ z - law.measurement_gain @ y + law.shaping_gain @ w + law.setpoint_gain @ r
    return u.T + controller.trim
