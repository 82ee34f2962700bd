"""The disk cache, through real processes where that matters."""

import os
import subprocess
import sys
import tempfile

import pytest

from epiarc.kernels.cache import cache_folder

PROGRAM = """
from epiarc.kernels.cache import load_source
source = "from epiarc.kernels.cache import kernel\\n@kernel\\ndef f(x):\\n    return %s * x"
f = load_source(source).f
print(f(7.0), "hit" if f.stats.cache_hits else "miss")
"""


def start(factor=6, **environment):
    variables = {
        key: value for key, value in os.environ.items() if key not in ("EPIARC_CACHE", "XDG_CACHE_HOME")
    }
    variables |= {key: str(value) for key, value in environment.items()}
    return subprocess.Popen(
        [sys.executable, "-c", PROGRAM % factor], env=variables, stdout=subprocess.PIPE, text=True
    )


def output(process):
    return process.communicate()[0].split()


def test_two_processes_at_once_leave_a_cache_that_works_and_mends_itself(tmp_path):
    both = [start(EPIARC_CACHE=tmp_path) for _ in range(2)]
    assert [output(process)[0] for process in both] == ["42.0", "42.0"]
    (entry,) = (tmp_path / "kernels").iterdir()
    assert output(start(EPIARC_CACHE=tmp_path)) == ["42.0", "hit"]
    assert output(start(5, EPIARC_CACHE=tmp_path)) == ["35.0", "miss"]
    whole = entry.read_bytes()
    entry.write_bytes(whole[: len(whole) // 2])
    assert output(start(EPIARC_CACHE=tmp_path)) == ["42.0", "miss"]
    assert entry.stat().st_size > 0.9 * len(whole)


def test_a_home_that_cannot_be_written_falls_back_on_the_temporary_folder(tmp_path):
    # Nobody, not even root, can make a folder inside a file.
    (tmp_path / "home").write_text("")
    places = {"HOME": tmp_path / "home", "LOCALAPPDATA": tmp_path / "home", "TMPDIR": tmp_path}
    assert output(start(**places)) == ["42.0", "miss"]
    assert output(start(**places)) == ["42.0", "hit"]


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="POSIX permissions")
def test_a_folder_that_others_can_write_is_not_trusted_and_kernels_run_without_one(tmp_path, monkeypatch):
    from epiarc.kernels.cache import kernel

    (tmp_path / "file").write_text("")
    monkeypatch.setenv("EPIARC_CACHE", str(tmp_path / "file"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = cache_folder()
    assert folder.parent == tmp_path
    folder.chmod(0o777)
    assert cache_folder() is None
    assert kernel(lambda x: x + 1)(1) == 2
    assert not list(folder.iterdir())


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.compiler.CompileResult._rebuild",
        "del numba.core.compiler.CompileResult._reduce",
        "del numba.core.cpu.CPUTargetOptions",
        "import numba.core.ccallback as c; own = c.CFunc.__init__\n"
        "c.CFunc.__init__ = lambda self, f, s, *, locals, options: own(self, f, s, locals, options)",
    ],
    ids=["loading", "saving", "options", "callbacks"],
)
def test_kernels_compile_afresh_when_numba_changes_what_is_private(tmp_path, change):
    code = (
        "import numba, numba.core.compiler; numba.njit(lambda: 0)()\n"
        f"{change}\n"
        "import casadi as ca, numpy as np\n"
        "from epiarc.kernels.formula import Formula\n"
        "s, x = ca.SX.sym('s'), ca.SX.sym('x')\n"
        "print(Formula(s, x, s * x)(np.array([6.0]), np.array([[7.0]]))[0, 0])"
    )
    # The second run finds what the first has stored.
    for _ in range(2 if "_rebuild" in change else 1):
        done = subprocess.run(
            [sys.executable, "-c", code],
            env=os.environ | {"EPIARC_CACHE": str(tmp_path)},
            capture_output=True,
            text=True,
        )
        assert done.stdout == "42.0\n", done.stderr
