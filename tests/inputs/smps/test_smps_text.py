"""Opening and decoding text files."""

import gzip

import pytest

from mpisppy_excessprob.base.errors import InputError
from mpisppy_excessprob.base.text import read_text

TEXT = "price 5 €\nMalmö\n"
UNICODE = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


def read(folder, data):
    (folder / "file").write_bytes(data)
    return read_text(folder / "file")


@pytest.mark.parametrize("encoding", UNICODE)
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_unicode(tmp_path, encoding, mark, pack):
    assert read(tmp_path, pack((mark + TEXT).encode(encoding))) == TEXT


@pytest.mark.parametrize("ending", ["\r\n", "\r", "\r\r\n"])
def test_legacy_text_and_line_endings(tmp_path, ending):
    assert read(tmp_path, TEXT.replace("\n", ending).encode("cp1252") + b"\x1a") == TEXT


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "gzip data is damaged"),
        (TEXT.encode("utf-16")[:-1], "not valid utf-16"),
        (b"PK\3\4\0\0\0\xff\xff\xff", "not a text file"),
    ],
)
def test_damaged_files(tmp_path, data, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, data)


@pytest.mark.parametrize("name", ["absent", "."])
def test_unreadable_paths(tmp_path, name):
    with pytest.raises(InputError, match="cannot be read"):
        read_text(tmp_path / name)
