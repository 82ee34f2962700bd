import csv
import io

import pytest
from openpyxl import Workbook

from epiarc import InputError, read_counts


@pytest.fixture(scope="session")
def save(tmp_path_factory):
    """Write rows as CSV, a dict of rows as a workbook, or text or bytes as they are."""
    path = tmp_path_factory.mktemp("counts") / "counts.dat"

    def write(content):
        if isinstance(content, dict):
            book = Workbook()
            book.remove(book.active)
            for title, lines in content.items():
                sheet = book.create_sheet(title)
                for line in lines:
                    sheet.append(line)
            book.save(path)
            return path
        if isinstance(content, list):
            out = io.StringIO()
            csv.writer(out).writerows(content)
            content = out.getvalue()
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(scope="session")
def read(save):
    return lambda content, **options: read_counts(save(content), **options)


@pytest.fixture(scope="session")
def second_attempt(read):
    """The message for a file that is unclear, and the counts from the call that it ends with."""

    def attempt(content, **options):
        with pytest.raises(InputError) as refusal:
            read(content, **options)
        message = str(refusal.value)
        return message, eval(message.splitlines()[-1], {"read_counts": read_counts})

    return attempt
