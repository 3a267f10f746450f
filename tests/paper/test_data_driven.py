"""Algorithm 2 and the paper's theorem."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from scipy import signal

from pynmr.core.errors import InputError
from pynmr.core.verdict import Refusal
from pynmr.paper import Schedule, iterate_on_data, realize
from pynmr.paper.continuous_filter import ContinuousFilter
from pynmr.paper.trajectory import Trajectory
from tests import plants
from tests.paper.experiments import F16, Problem, error, is_hurwitz, problems, random_problem


def learn(problem, record, **options):
    return iterate_on_data(*record[:3], problem.m, problem.q, problem.r, **options)


def gain_error(problem, learned):
    gain_z = problem.optimum()[1] @ realize(*problem.plant, problem.m).pi
    return error(learned.gain_z, gain_z @ learned.span_z @ learned.span_z.T)


def closed_loop(problem, learned):
    known = realize(*problem.plant, problem.m)
    feedback = np.vstack([problem.b, known.b_xi]) @ learned.gain_z
    free = np.block([[problem.a, 0 * known.pi], [known.l_z @ problem.c, known.a_z]])
    return free - np.pad(feedback, ((0, 0), (len(problem.a), 0)))


@pytest.fixture(scope="module")
def record():
    return F16.smooth_record(0.002, 2501)


def test_the_papers_schedule_converges_on_the_f16(record):
    learned = learn(F16, record, schedule=Schedule(tolerance=None, max_iterations=2000))
    assert learned.span.shape == (21, 9)
    assert learned.rank == 44
    assert gain_error(F16, learned) < 1e-3

    truth = realize(*F16.plant, F16.m, F16.x0)
    value, gain = F16.optimum((truth.a_zeta, truth.b_zeta, truth.c_zeta))
    assert error(learned.solution.value, learned.determined_part(value)) < 1e-3
    assert error(learned.solution.gain, gain @ learned.span @ learned.span.T) < 1e-3


@given(problems)
def test_theorem_1_the_gain_is_optimal_and_the_loop_stable(problem):
    learned = learn(problem, problem.smooth_record(0.01, 1501, tones=25))
    order, inputs = problem.b.shape
    assert learned.span_z.shape[1] == order * (inputs + 1)
    assert gain_error(problem, learned) < 1e-4
    assert is_hurwitz(closed_loop(problem, learned))


@pytest.mark.parametrize("problem", [F16, random_problem(1, 3, 2, 2)], ids=["f16", "2x2"])
def test_the_compact_filter_gives_the_command_of_the_full_z(problem):
    t, u, y, x = record = problem.smooth_record(0.001, 8001, fastest=40)
    learned, known = learn(problem, record), realize(*problem.plant, problem.m)
    size, drive = len(known.a_z), np.hstack([known.l_z, known.b_xi])
    full = signal.lsim((known.a_z, drive, np.eye(size), 0 * drive), np.hstack([y, u]), t)[2][:-1]

    bank = ContinuousFilter.from_matrix(problem.m)
    compact = Trajectory.through(bank, t[1], u, y, hold=0, offsets=False).at(0)[0]
    compact_gain = learned.gain_z @ bank.to_full(drive.shape[1])
    assert compact.shape[1] * bank.order == size
    assert error(compact @ compact_gain.T, full @ learned.gain_z.T) < 1e-4
    ideal = x[:-1] @ problem.optimum()[1].T
    assert error(compact[-500:] @ compact_gain.T, ideal[-500:]) < 0.03  # a little transient is left


@pytest.mark.parametrize("problem", [F16, random_problem(2, 3, 2, 2)], ids=["f16", "2x2"])
def test_held_commands(problem):
    learned = learn(problem, problem.held_record(0.02, 1000), command_between="held")
    assert gain_error(problem, learned) < 1e-4


@pytest.mark.parametrize(("start", "tolerance"), [(0.0, 1e-3), (0.3, 0.03)])
@pytest.mark.parametrize("seed", range(3))
def test_the_unstable_batch_reactor_needs_no_stabilising_start(seed, start, tolerance):
    reactor, rng = plants.REACTOR, np.random.default_rng(seed)
    t, u, x0 = np.arange(600) / 200, rng.normal(size=(600, 2)), start * rng.normal(size=4)
    m, weight = np.diag([-2.0, -4, -6, -8]), np.eye(2)
    problem = Problem(reactor.a, reactor.b, reactor.c, m, weight, weight, x0)
    y = signal.lsim((*problem.plant, 0 * weight), u, t, x0, interp=False)[1]
    learned = learn(problem, (t, u, y), command_between="held")
    assert gain_error(problem, learned) < tolerance
    assert is_hurwitz(closed_loop(problem, learned))


@pytest.mark.parametrize(
    "poles", [(-2, -2.01, -2.02), (-0.5, -7, -60), (-100, -200, -300)], ids=str
)
def test_any_distinct_real_poles(record, poles):
    problem = replace(F16, m=np.diag(poles))
    assert gain_error(problem, learn(problem, record)) < 1e-3


def test_a_brief_transient_leaves_epsilon_out_of_the_span(record):
    problem = replace(F16, m=np.diag([-100, -200, -300]))
    learned = learn(problem, record, interval=0.02)
    assert learned.span.shape == (21, 6)
    assert not learned.solution.gain[:, -3:].any()


def test_noise_shows_in_the_misfit(record):
    t, u, y, _ = record
    noisy = y + 1e-4 * y.std() * np.random.default_rng(0).normal(size=y.shape)
    assert learn(F16, record).misfit < 1e-7 < 1e-4 < learn(F16, (t, u, noisy)).misfit


def test_a_plant_at_rest_at_the_start():
    problem = replace(F16, x0=np.zeros(3))
    assert gain_error(problem, learn(problem, problem.smooth_record(0.005, 1001))) < 1e-4


@pytest.mark.parametrize(
    ("tones", "message"),
    [
        (0, "span [0-3] directions .* fills 6"),
        (1, "span 5 directions .* fills 6. .* the command varies too little"),
        (2, "has rank (1.|20) from .* needs 21"),
    ],
)
def test_too_few_frequencies_fail_the_rank_condition(tones, message):
    with pytest.raises(Refusal, match=f"rank condition fails.*{message}.*many frequencies"):
        learn(F16, F16.smooth_record(0.005, 2001, tones, fastest=20))


def test_an_idle_command_is_named():
    problem = random_problem(3, 2, 1, 1)
    t, u, y, _ = problem.smooth_record(0.01, 1001)
    with pytest.raises(Refusal, match="command 2 varies too little"):
        iterate_on_data(t, np.hstack([u, 0 * u]), y, problem.m, 1, 1)


def test_too_few_intervals_or_samples_are_refused(record):
    with pytest.raises(Refusal, match="from 9 intervals"):
        learn(F16, record, interval=0.5)
    with pytest.raises(Refusal, match="stretches of 10 samples"):
        learn(F16, [signal[:10] for signal in record])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"t": np.linspace(0, 2, 2501) ** 2}, "equal steps"),
        ({"u": np.ones(7)}, r"u must have shape \(2501, any\)"),
        ({"y": np.full(2501, np.inf)}, "infinity"),
        ({"m": np.eye(3)}, "negative"),
        ({"interval": 0}, "interval"),
        ({"command_between": "linear"}, "held"),
    ],
)
def test_bad_arguments_are_named(record, change, message):
    good = dict(zip("tuy", record, strict=False), m=F16.m, q=1, r=1)
    with pytest.raises(InputError, match=message):
        iterate_on_data(**good | change)
