import codecs
import gzip

import pytest

from stream_dmst._common.errors import Failure, UsageError
from stream_dmst._formats import text
from stream_dmst._formats.text import read_text

CLEAN = "src,dst\nZürich,Genève\n"


@pytest.fixture
def read(tmp_path):
    def read(data, charset=None):
        path = tmp_path / "saved.csv"
        path.write_bytes(data)
        warnings = []
        return read_text(path, charset, warnings.append), warnings

    return read


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("\n", "\r\r\n").encode(),
        CLEAN.encode() + b"\x1a",
        b"".join(line.encode("utf-8-sig") for line in CLEAN.splitlines(keepends=True)),
        gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    ],
    ids=range(13),
)
def test_unicode_reads_the_same_however_it_was_saved(read, data):
    assert read(data) == (CLEAN, [])


def test_western_code_page_is_read_and_the_guess_is_shown(read):
    decoded, [warning] = read(CLEAN.encode("cp1252"))
    assert decoded == CLEAN
    assert "line 2" in warning
    assert "'Zürich'" in warning


@pytest.mark.parametrize(
    ("name", "charset"), [("Москва", "cp1251"), ("Łódź", "cp1250"), ("北京", "gbk")]
)
def test_other_code_pages_must_be_named(read, name, charset):
    saved = f"src,dst\n{name},b\n"
    with pytest.raises(Failure, match=r"saved\.csv: line 2: .*--charset"):
        read(saved.encode(charset))
    assert read(saved.encode(charset), charset) == (saved, [])


def test_a_byte_order_mark_overrides_the_named_charset(read):
    assert read(CLEAN.encode("utf-16"), "cp1251") == (CLEAN, [])


def test_xml_is_read_in_the_encoding_it_declares(read):
    saved = '<?xml version="1.0" encoding="windows-1251"?><a>Москва</a>'
    assert read(saved.encode("cp1251")) == (saved, [])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN.encode() + b"caf\xe9,b\n", "line 3: byte 0xe9"),
        (CLEAN.encode("utf-16")[:-1], "line 2: .* utf-16"),
        (b"source,target\nfirst,\0second\n", "line 2: a zero byte"),
        (b"PK\x03\x04", "workbook"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged gzip"),
    ],
    ids=range(5),
)
def test_damaged_text_is_refused_with_its_place(read, data, message):
    with pytest.raises(Failure, match=message):
        read(data)


def test_unpacking_is_bounded(read, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 1000)
    with pytest.raises(Failure, match="more than 1,000 bytes"):
        read(gzip.compress(b"a,b\n" * 251))


@pytest.mark.parametrize("charset", ["klingon", "base64"])
def test_an_unknown_charset_is_a_usage_error(read, charset):
    with pytest.raises(UsageError, match=charset):
        read(b"a,b", charset)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(Failure, match=r"absent\.csv: No such file"):
        read_text(tmp_path / "absent.csv")
