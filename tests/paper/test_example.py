import re
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.image import imread

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "paper_f16.py"


def test_the_example_reproduces_the_paper(tmp_path):
    done = subprocess.run([sys.executable, EXAMPLE], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

    beside = re.findall(r"\] +(\S+) +(\S+)$", done.stdout, re.MULTILINE)
    assert len(beside) == 3 + 9 + 6
    for ours, printed in beside:
        assert float(ours) == pytest.approx(float(printed), rel=1e-4)
    assert "rank 44; the paper asks for 231" in done.stdout
    assert float(re.search(r"error of K_z is (\S+)\.", done.stdout)[1]) < 1e-3
    for name in ("convergence", "states", "comparison"):
        assert imread(tmp_path / "paper-f16" / f"{name}.png").std() > 0.05
