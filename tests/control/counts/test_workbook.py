"""Reading a workbook gives the caller none of openpyxl's warnings, and hides nothing of the caller's."""

import io
import re
import signal
import warnings
import zipfile

import pytest
from openpyxl import load_workbook

from epiarc.counts.formats import workbook

LINES = [["date", "tests", "positives"], *([f"2021-03-{k:02}", 90 + k % 4, k % 3] for k in range(1, 20))]
SHEET = "xl/worksheets/sheet1.xml"
ODDITIES = {
    "no default style": ("xl/styles.xml", "<cellStyles.*</cellStyles>", ""),
    "name of a lost sheet": (
        "xl/workbook.xml",
        "<definedNames ?/>",
        '<definedNames><definedName name="a" localSheetId="7">A1</definedName></definedNames>',
    ),
    "extension": (SHEET, "</worksheet>", '<extLst><ext uri="{0}"/></extLst></worksheet>'),
    "header": (SHEET, "</worksheet>", "<headerFooter><oddHeader>x</oddHeader></headerFooter></worksheet>"),
}


@pytest.mark.parametrize("oddity", ODDITIES)
def test_what_openpyxl_warns_of_is_read_quietly(save, read, oddity):
    (part, old, new), odd = ODDITIES[oddity], io.BytesIO()
    with zipfile.ZipFile(save({"Counts": LINES})) as source, zipfile.ZipFile(odd, "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            target.writestr(name, re.sub(old, new, text) if name == part else text)
    with warnings.catch_warnings(action="error"):
        assert read(odd.getvalue()).equals(read(LINES))
    with pytest.warns(UserWarning):
        load_workbook(odd)


@pytest.mark.skipif(not hasattr(signal, "SIGALRM"), reason="It needs POSIX signals.")
@pytest.mark.parametrize("step", ["_content", "within_width"])
def test_what_a_signal_handler_raises_is_not_taken_for_damage(read, alarm, monkeypatch, step):
    monkeypatch.setattr(workbook, "MOST_COLUMNS", 0)
    monkeypatch.setattr(workbook, step, lambda *_: signal.raise_signal(signal.SIGALRM))
    with pytest.raises(TimeoutError, match="own"):
        read({"Counts": LINES})
