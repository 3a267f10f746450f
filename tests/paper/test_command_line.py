from click.testing import CliRunner

from pynmr import Controller
from pynmr.cli.main import main
from tests.paper.experiments import F16, command_error
from tests.simulation import Log


def test_the_papers_method_gives_a_controller_that_generates_and_verifies(tmp_path):
    _, u, y, _ = F16.smooth_record(0.002, 5001, tones=100)
    log = Log(u + 0.5, y - 20, 0.002, sensor=0).write(tmp_path / "log.csv")
    saved, code = tmp_path / "ctl.json", tmp_path / "c"
    flags = "-u u1 -y y1 --command-between smooth --method paper --filter-poles=-1,-2,-3 -Q 1 -R 1"
    flags += " --no-integral --max-sensitivity inf"
    for command in (
        ["learn", log, *flags.split(), "-o", saved],
        ["generate", saved, "--name", "ctl", "-o", code],
        ["verify", saved, code],
    ):
        result = CliRunner().invoke(main, list(map(str, command)))
        assert result.exit_code == 0, result.output

    controller = Controller.load(saved)
    assert controller.method == "paper"
    assert command_error(F16, controller.law, 0.002) < 1e-3
