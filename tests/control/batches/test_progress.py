import io
import sys

import pytest

from epiarc.batches.run import run_batch


@pytest.mark.parametrize("terminal", [True, False])
def test_the_bar_shows_only_on_a_terminal(monkeypatch, terminal):
    class Stream(io.StringIO):
        def isatty(self):
            return terminal

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Stream())
    dict(run_batch(abs, {"a": 20, "b": 30}, workers=1, progress="Runs", size=lambda task: task))
    shown = sys.stderr.getvalue()
    assert "20/50" in shown if terminal else not shown
