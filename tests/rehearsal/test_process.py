"""A simulator stays on loopback and does not outlive its rehearsal."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from pynmr.core.errors import InputError
from pynmr.rehearsal.process import Process

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="rehearsals need Linux")
PYTHON = str(Path(sys.executable).resolve())


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


def gone(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z")
    except OSError:
        return True


def test_a_socket_for_every_interface_is_bound_to_loopback(tmp_path):
    # It never listens, so nothing could reach it even if this failed.
    code = "import socket; s = socket.socket(); s.bind(('', 0)); print(s.getsockname()[0])"
    process = Process([PYTHON, "-Sc", code], tmp_path)
    assert eventually(lambda: not process.running)
    process.stop()
    assert process.text() == "127.0.0.1\n"


def test_a_script_is_refused_without_being_run(tmp_path):
    script = tmp_path / "start.sh"
    script.write_text("#!/bin/sh\ntouch ran\n")
    script.chmod(0o755)
    with pytest.raises(InputError, match="cannot be kept to loopback"):
        Process([script], tmp_path)
    assert not (tmp_path / "ran").exists()


def test_a_static_program_is_refused(tmp_path):
    (tmp_path / "idle.c").write_text("void _start(void) { __builtin_trap(); }\n")
    subprocess.run(["cc", "-static", "-nostdlib", "idle.c", "-o", "idle"], cwd=tmp_path, check=True)
    with pytest.raises(InputError, match="cannot be kept to loopback"):
        Process([tmp_path / "idle"], tmp_path)


def test_stopping_ends_what_the_simulator_started(tmp_path):
    process = Process(["/bin/sh", "-c", "sleep 60 & echo $!; wait"], tmp_path)
    assert eventually(process.text)
    process.stop()
    assert eventually(lambda: gone(int(process.text())))


def test_the_simulator_ends_when_the_rehearsal_is_killed(tmp_path):
    code = (
        "import pathlib, time; from pynmr.rehearsal.process import Process\n"
        "Process(['/bin/sh', '-c', 'echo $$; exec sleep 60'], pathlib.Path()); time.sleep(60)"
    )
    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, env=environment) as rehearsal:
        output = tmp_path / "simulator.txt"
        started = eventually(lambda: output.exists() and output.read_text())
        rehearsal.send_signal(signal.SIGKILL)
    assert eventually(lambda: gone(int(started)))
