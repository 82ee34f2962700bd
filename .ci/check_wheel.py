"""Check that a wheel holds every source file, and nothing outside the package `epiarc`."""

import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

ROOT = Path(__file__).resolve().parent.parent
FOLDERS = ("control", "problems", "validation", "cli")


def main(wheel: str) -> None:
    listing = ["git", "ls-files", "--cached", "--others", "--exclude-standard", *FOLDERS]
    sources = subprocess.run(
        listing, cwd=ROOT, capture_output=True, text=True, check=True
    ).stdout.splitlines()
    expected = {"epiarc/" + name.removeprefix("control/") for name in sources} | {"epiarc/py.typed"}
    with ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    faults = [f"missing: {name}" for name in expected - held] + [f"stray: {name}" for name in held - expected]
    if faults:
        sys.exit("\n".join(sorted(faults)))
    print(f"The wheel holds all {len(held)} source files, and nothing else.")


if __name__ == "__main__":
    main(sys.argv[1])
