"""One log gives one controller, however many threads the linear algebra is offered."""

import os
import subprocess
import sys

import pytest

# Stops at the second stage, and loads SciPy's own BLAS there, as the stages would.
COUNT_THREADS = """
import numpy, pynmr, threadpoolctl

def count(stage):
    stages.append(stage)
    if len(stages) == 2:
        import scipy.linalg
        print(max(each["num_threads"] for each in threadpoolctl.threadpool_info()))
        raise SystemExit

stages, (u, noise) = [], numpy.random.default_rng(0).normal(size=(2, 2000))
y = numpy.convolve(u, [0, *0.8 ** numpy.arange(60)])[:2000] + 0.05 * noise
pynmr.learn(u, y, 0.01, progress=count)
"""
pytestmark = pytest.mark.skipif(os.cpu_count() < 2, reason="BLAS takes one thread on one core")


def python(threads, *words):
    """What a new process prints: in this one, every library is already loaded and limited."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": str(threads)}
    return subprocess.check_output([sys.executable, *words], env=environment, text=True)


def test_learning_limits_every_blas_to_one_thread():
    assert python(2, "-c", COUNT_THREADS) == "1\n"


def test_a_real_flight_gives_the_same_file_with_one_thread_and_with_two(real_logs, tmp_path):
    learn = "-m", "pynmr", "learn", real_logs / "px4_quad.ulg", "--axis", "roll", "-o"
    for threads in (1, 2):
        python(threads, *learn, tmp_path / f"{threads}.json")
    assert (tmp_path / "1.json").read_bytes() == (tmp_path / "2.json").read_bytes()
