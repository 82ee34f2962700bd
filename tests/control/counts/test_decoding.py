import io

import pytest

from epiarc import InputError
from epiarc.counts.formats import decoding
from epiarc.counts.formats.decoding import Text, read_text

TEXT = "région,tests\nÎle-de-France,12\n"


@pytest.fixture(autouse=True)
def _short_blocks(monkeypatch):
    """Letters and line ends then fall across blocks."""
    monkeypatch.setattr(decoding, "_BLOCK", 27)


def decode(data, name, encoding=None, expected=()):
    return "".join(Text(io.BytesIO(data), name, encoding, expected))


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_way_of_saving_gives_the_same_text(encoding, ending):
    decoded = decode(TEXT.replace("\n", ending).encode(encoding), "file")
    assert decoded == TEXT


@pytest.mark.parametrize(("word", "page"), [("Łódź", "cp1250"), ("Москва", "cp1251"), ("東京", "cp932")])
def test_an_expected_word_settles_the_code_page(word, page):
    assert decode(f"a,{word}\n".encode(page), "file", expected=[word.upper()]) == f"a,{word}\n"


@pytest.mark.parametrize(
    ("data", "encoding", "cause"),
    [
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", None, "not a text file"),
        (b"caf\xe9", "utf-8", "not valid utf-8"),
        (b"a", "klingon", "no known text encoding"),
        (b"a", "hex", "no known text encoding"),
    ],
)
def test_what_cannot_be_decoded_is_named(data, encoding, cause):
    with pytest.raises(InputError, match=cause):
        decode(data, "file", encoding)


def test_missing_and_oversized_files_are_refused(tmp_path):
    with pytest.raises(InputError, match="Cannot read"):
        read_text(tmp_path / "absent", 10)
    (tmp_path / "big").write_text("x" * 11)
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(tmp_path / "big", 10)
    assert read_text(tmp_path / "big", 11) == "x" * 11
