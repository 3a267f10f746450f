"""Ways from a log to a feedback, the System C in u = −C y. Each gives None if it has none."""

import contextlib
import io
import warnings

import numpy as np

import pynmr
from pynmr.core.errors import InadequateData
from pynmr.core.lti import StateSpace
from pynmr.logs.arrays import dataset_from_arrays
from pynmr.paper.sampled import learn_law
from tests.simulation import observer_feedback


def by_pynmr(log, **settings):
    try:
        controller = pynmr.learn(log.u, log.y, log.dt, setpoint=log.setpoint, **settings)
    except pynmr.Refusal:
        return None
    return controller.law.feedback(log.dt)


def by_pynmr_as_lqg(log, r, **settings):
    """The same problem as the peers solve: these weights, no integral action, no margin."""
    plain = {"delay": 0, "integral": False, "max_sensitivity": np.inf}
    return by_pynmr(log, Q=1, R=r, **plain, **settings)


def by_paper(log, r, poles):
    """Algorithm 2 alone, without the verdict that `--method paper` adds."""
    dataset = dataset_from_arrays(log.u, log.y, log.dt)
    try:
        law, _ = learn_law(dataset, 0 * log.u[0], 0 * log.y[0], poles, np.eye(1), r * np.eye(1))
    except InadequateData:
        return None
    return law.feedback(log.dt)


def by_subspace(log, r, order, method, horizon):
    """SIPPY's model and Kalman gain, then LQR on the current measurement."""
    from sippy_unipi import system_identification

    sizes = {"SS_fixed_order": order, "SS_f": horizon, "SS_p": horizon}
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            model = system_identification(log.y.copy(), log.u.copy(), method, **sizes)
            plant = StateSpace(model.A, model.B, model.C, model.D, log.dt)
            return observer_feedback(plant, np.asarray(model.K), 1, r)
        except (np.linalg.LinAlgError, ValueError):
            return None


def counting_poles(order):
    """−1, −2, … rad/s, as in the paper's example."""
    return -np.arange(1.0, order + 1)


def kalman_speeds(predictor_poles, dt):
    """Real, distinct poles as fast as a predictor's, which are often complex."""
    speeds = np.sort(np.abs(np.log(predictor_poles.astype(complex))) / dt)
    return -speeds * np.linspace(0.9, 1.1, len(speeds))
