"""The command as a process: streams that fail, signals, and its environment."""

import os
import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="It uses /dev/full and POSIX signals.")
EPIARC = [sys.executable, "-m", "epiarc.cli"]


@pytest.mark.parametrize("arguments", [["--help"], ["list", "--json"], ["solve", "reduced", "--out", "kept"]])
def test_a_full_standard_output_is_named_and_files_are_still_written(tmp_path, arguments):
    with open("/dev/full", "w") as full:
        done = subprocess.run([*EPIARC, *arguments], stdout=full, stderr=subprocess.PIPE, cwd=tmp_path)
    assert done.returncode == 1
    assert done.stderr == b"epiarc: Cannot write to standard output: No space left on device.\n"
    assert (tmp_path / "kept" / "solution.json").exists() == ("--out" in arguments)


def test_a_reader_that_has_left_or_a_full_standard_error_is_no_crash():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as broken, open("/dev/full", "w") as full:
        done = subprocess.run([*EPIARC, "list"], stdout=broken, stderr=subprocess.PIPE)
        assert (done.returncode, done.stderr) == (1, b"")
        assert subprocess.run([*EPIARC, "solve", "nothing"], stderr=full).returncode == 2


def test_termination_unwinds_and_then_kills(tmp_path):
    code = "import os, signal, time\ntry: os.kill(os.getpid(), signal.SIGTERM); time.sleep(60)\n"
    (tmp_path / "mine.py").write_text(code + "finally: open('unwound', 'w').close()")
    done = subprocess.run([*EPIARC, "solve", "mine.py"], capture_output=True, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (-signal.SIGTERM, b"") and (tmp_path / "unwound").exists()


def test_a_disabled_compiler_is_named():
    done = subprocess.run(
        [*EPIARC, "simulate", "campus", "--runs", "1", "--days", "2"],
        capture_output=True,
        text=True,
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
    )
    assert done.returncode == 2 and done.stderr.startswith("epiarc: NUMBA_DISABLE_JIT is set")
