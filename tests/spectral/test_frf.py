"""The measured response against the true plant's, on logs that defeat a smoothed spectrum."""

import numpy as np
import pytest

from benchmarks import random_logs
from pynmr.assessment.check import Ledger
from pynmr.pipeline.identify import measure


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("kind", "closed"),
    [
        (random_logs.one_step, False),
        (random_logs.ramps_and_steps, False),
        (random_logs.lightly_damped_under_a_multisine, False),
        (random_logs.command_at_a_slower_rate, False),
        (random_logs.unstable_plant, True),
    ],
)
def test_the_truth_lies_within_the_stated_errors_and_feedback_is_recognised(kind, closed, seed):
    made = random_logs.case(seed, kind)
    dataset = made.log.dataset()
    ledger = Ledger(dataset)
    measure(dataset, ledger)
    measured = ledger.assessment.evidence.measured
    assert measured.feedback == closed
    assert np.median(measured.misfit(made.plant)) < 4
