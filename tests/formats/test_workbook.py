import re
import sys
import zipfile

import openpyxl
import pytest

from stream_dmst._common.errors import Failure
from stream_dmst._formats.event_files import read_events
from stream_dmst._formats.files import read_topology
from stream_dmst._formats.sources import open_source
from tests.formats.reading import cables, plain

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


def test_a_numeric_cell_may_be_a_name_and_ignores_the_decimal_mark_of_text(workbook):
    [link] = read_topology(workbook(Links=[["src", "dst"], [1.5, "b"]])).links
    assert (link.src, type(link.src)) == ("1.5", str)
    log = [["op", "src", "dst", "cost"], ["up", "a", "b", 1.234], ["up", "a", "c", "2,5"]]
    assert [entry.data["cost"] for entry in read_events(workbook(Log=log))] == [1.234, 2.5]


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


CABLES = ["Device A", "Port A", "Device B", "Port B", "Length"]
TWO_ROWS = [
    ["From", None, None, "To"],
    ["Rack", "Device", "Port", "Rack", "Device", "Port", "Length"],
]


@pytest.mark.parametrize(
    ("rows", "merged", "expected", "warning"),
    [
        ([CABLES, ["a", 1, "b", 1, 4], [None, 2, None, 2]], "A2:A3 C2:C3 E2:E3", "a-b:4 a-b:4", ""),
        ([CABLES, ["a", 1, "b", 1, 4], [], [None, 2, "c", 1, 5]], "A2:A999999", "a-b:4 a-c:5", ""),
        ([["Plan"], CABLES, ["Floor 1"], ["a", 1, "b", 1, 4]], "A1:E1 A3:E3", "a-b:4", "line 3"),
        ([["Plan"], *TWO_ROWS, ["r", "a", 1, "r", "b", 1, 4]], "A2:C2 D2:F2", "a-b:4", ""),
        ([*TWO_ROWS, ["r", "a", 1, "r", "b", 1, 4], *TWO_ROWS], "", "a-b:4", ""),
        ([CABLES, ["a", 1, "b", 1, 4], [*[None] * 6, "ask Facilities"]], "", "a-b:4", "line 3"),
        ([CABLES, ["#1", 1, "%2", 1, 4], ["// 3", 1, "'=x", 1, 5]], "", "#1-%2:4 '=x-// 3:5", ""),
        ([CABLES, ["a", 1, "b", 1, 4], ["# c", 1, "b", 2, 5]], "", "a-b:4", "read as a comment"),
        ([CABLES, ["a", 1, "b", 1, 1.234], ["b", 2, "c", 1, "2,5"]], "", "a-b:1.234 b-c:2.5", ""),
        ([["=TODAY()"], [*CABLES, "Label"], ["a", 1, "b", 1, 4, "=A3&C3"]], "", "a-b:4", ""),
        ([["Device A;Device B;Length"], ["a;b;4"]], "", "a-b:4", ""),
    ],
    ids=[
        *("merged down", "merged past the end", "merged across", "two-row header"),
        *("repeated header", "note on its own row", "names like comments", "comment"),
        *("numbers beside text", "unused formulas", "text in one column"),
    ],
)
def test_a_sheet_is_read_as_cells(workbook, rows, merged, expected, warning):
    path, warnings = workbook(Cables=rows), []
    ranges = "".join(f'<mergeCell ref="{area}"/>' for area in merged.split())
    edit(path, "</sheetData>", f"</sheetData><mergeCells>{ranges}</mergeCells>")
    assert " ".join(cables(read_topology(path, warn=warnings.append))) == expected
    assert [warning in given for given in warnings] == [True] * bool(warning)


def edit(path, old, new):
    """Change the XML of a saved workbook."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    assert any(re.search(old, text) for text in members.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, re.sub(old, new, text))


@pytest.mark.parametrize(
    "rows",
    [
        [["src", "dst", "rtt"], ["a", "b", "=2*2"]],
        [["src", "dst", "status"], ["a", "b", "=Other!A1"]],
        [["src", "dst"], ["a", "=A2"]],
        [CABLES, ["a", "=ROW()", "b", 1, 4]],
        [["a", "b", 1], ["b", "c", "=C1"]],
    ],
)
def test_a_formula_without_a_result_is_refused_where_it_is_needed(workbook, rows):
    with pytest.raises(Failure, match=r"line 2: the formula .* open the workbook"):
        read_topology(workbook(Links=rows))


def test_a_stored_result_is_used_unless_it_is_the_zero_of_a_library(workbook):
    path = workbook(Links=[["src", "dst", "cost"], ["a", "b", "=2-2"]])
    edit(path, r"<v ?/>|<v></v>", "<v>0</v>")
    with pytest.raises(Failure, match="no stored result"):
        read_topology(path)
    edit(path, 'fullCalcOnLoad="1"', "")  # as after a spreadsheet program has saved it
    assert plain(read_topology(path)) == [("a", "b", 0)]
