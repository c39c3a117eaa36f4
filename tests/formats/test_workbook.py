import sys
import zipfile

import openpyxl
import pytest

from stream_dmst._common.errors import Failure
from stream_dmst._formats.event_files import read_events
from stream_dmst._formats.files import read_topology
from stream_dmst._formats.sources import open_source
from tests.formats.reading import plain

LINKS = [["Campus"], [], ["From", "To", "Cost"], ["core, A", 7, 1.234], [7.0, "Zürich", 2]]
READ = [("7", "Zürich", 2), ("core, A", "7", 1.234)]


@pytest.fixture
def workbook(tmp_path):
    def save(active=0, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.active = active
        book.save(tmp_path / "book")
        return tmp_path / "book"

    return save


def test_links_events_and_ports_may_be_a_sheet(workbook):
    assert plain(read_topology(workbook(Links=LINKS, Empty=[]), warn=pytest.fail)) == READ
    [entry] = read_events(workbook(Log=[["op", "src", "dst", "both"], ["up", 1, "b", True]]))
    assert entry.data == {"op": "up", "src": "1", "dst": "b", "both": True}
    ports = workbook(Ports=[["Device", "Port", "Peer"], ["a", 3, "b"]])
    [event] = open_source("telegraf=t", ports).events(b"p,source=a,ifIndex=3 ifOperStatus=2i", 0)
    assert (event["op"], event["dst"]) == ("down", "b")


@pytest.mark.parametrize(("active", "links"), [(0, READ), (2, [("x", "y", 1)])])
def test_of_several_sheets_the_open_one_is_read_if_it_lists_links(workbook, active, links):
    warnings = []
    path = workbook(active, Notes=[["a", "b"]], Links=LINKS, Old=[["src", "dst"], ["x", "y"]])
    assert plain(read_topology(path, warn=warnings.append)) == links
    assert "is read; for another, --sheet 'Notes' or --sheet " in warnings[0]


def test_an_error_names_the_row(workbook):
    with pytest.raises(Failure, match="line 7: the cost must be a finite number, not '#REF!'"):
        read_topology(workbook(Links=[*LINKS, ["two\nlines", "b", 1], ["a", "b", "#REF!"]]))


def test_without_the_extra_it_says_what_to_install(workbook, monkeypatch):
    path = workbook(Links=LINKS)
    monkeypatch.setitem(sys.modules, "openpyxl.reader.excel", None)
    with pytest.raises(Failure, match=r"stream-dmst\[xlsx\]"):
        read_topology(path)


@pytest.mark.parametrize(("member", "message"), [("xl/workbook.xml", "damaged"), ("a", "archive")])
def test_any_other_zip_file_is_refused(tmp_path, member, message):
    with zipfile.ZipFile(tmp_path / "book", "w") as archive:
        archive.writestr(member, "<")
    with pytest.raises(Failure, match=message):
        read_topology(tmp_path / "book")
