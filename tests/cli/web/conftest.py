"""A running `epiarc serve`, and a browser on its page."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

# The first advice compiles its kernels.
PATIENCE_MS = 120_000
# Short, so that each plan is found quickly.
SMALL_TERM = {"weeks": "7", "r_low": "2.5"}


@dataclass
class Server:
    process: subprocess.Popen
    address: str
    temporary: Path

    def files(self):
        return [path for path in self.temporary.rglob("*") if path.is_file()]


@contextmanager
def serving(folder):
    (temporary := folder / "temporary").mkdir()
    command = [sys.executable, "-m", "epiarc.cli", "serve", "--port", "0", "--no-browser"]
    with (folder / "errors").open("w+") as errors:
        process = subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            env=os.environ | {"TMPDIR": str(temporary)},
            start_new_session=True,
        )
        try:
            yield Server(process, re.search(r"http://\S+", process.stdout.readline())[0], temporary)
        finally:
            if process.poll() is None:
                # As Ctrl-C does, to the workers too.
                os.killpg(process.pid, signal.SIGINT)
            process.communicate(timeout=30)
        errors.seek(0)
        assert not errors.read() and not list(temporary.iterdir())


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server")) as found:
        yield found


@pytest.fixture
def own_server(tmp_path):
    with serving(tmp_path) as found:
        yield found


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("EPIARC_BROWSER") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("There is no browser: install Chromium, or name one in EPIARC_BROWSER.")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MS)
    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    with sync_playwright() as playwright:
        found = playwright.chromium.launch(executable_path=path, args=quiet)
        yield found
        found.close()


@pytest.fixture
def visit(browser, server):
    """Opens the page with these settings remembered. It must fetch nothing else, and log no error."""
    contexts, faults = [], []

    def opened(view="term", width=1280, **typed):
        items = {"epiarc.settings": SMALL_TERM | typed, "epiarc.view": view}
        storage = [{"name": name, "value": json.dumps(value)} for name, value in items.items()]
        context = browser.new_context(
            viewport={"width": width, "height": 800},
            storage_state={"origins": [{"origin": server.address.rstrip("/"), "localStorage": storage}]},
        )
        contexts.append(context)
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on("request", lambda r: r.url.startswith((server.address, "data:")) or faults.append(r.url))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.goto(server.address)
        page.wait_for_selector("#people[aria-invalid]", state="attached")
        return page

    yield opened
    for context in contexts:
        context.close()
    assert not faults
