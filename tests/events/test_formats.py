"""The same three events, in each of the forms that people have."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import zipfile
from datetime import UTC, datetime

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt

from persist_reduce.events import DataError, read_events
from tests.command import column, invoke

ROWS = [("time", "source", "target"), (3, "c", "d"), (1, "a", "b"), (2, "b", "c")]
CSV = "".join(",".join(map(str, row)) + "\n" for row in ROWS).encode()
EVENTS = [(1, ("a", "b")), (2, ("b", "c")), (3, ("c", "d"))]
RECORDS = [dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]


def events_of(source, **options):
    return [(event.time, event.element) for event in read_events(source, **options)]


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred():
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        entry = tarfile.TarInfo("data/edges.csv")
        entry.size = len(CSV)
        archive.addfile(entry, io.BytesIO(CSV))
    return file.getvalue()


def xlsx(rows=ROWS):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [("A title",), (), *rows]:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def xls():
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("edges")
    for r, row in enumerate(ROWS):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell)
    book.save(file)
    return file.getvalue()


FORMS = {
    "bz2": lambda: bz2.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
    "zstd": lambda: pa.compress(CSV, "zstd", asbytes=True),
    "zip": lambda: zipped(edges=CSV, README=b"about"),
    "tar.gz": tarred,
    "xlsx": xlsx,
    "xls": xls,
    "colons": lambda: CSV.replace(b",", b"::"),
    "hash header": lambda: b"# " + CSV,
    "row names": lambda: b'"time" "source" "target"\n"1" 3 "c" "d"\n"2" 1 "a" "b"\n"3" 2 "b" "c"\n',
    "wrapped json": lambda: json.dumps({"meta": {"n": 3}, "data": {"links": RECORDS}}),
    "edge list": lambda: "".join(f"{u} {v} {{'time': {t}}}\n" for t, u, v in ROWS[1:]),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_told_by_its_content_and_sorted(write, form):
    assert events_of(write(FORMS[form](), "events")) == EVENTS


def test_an_archive_of_two_tables_needs_one_named(write):
    path = write(zipped(one=CSV, two=b"time,source,target\n9,x,y\n"))
    with pytest.raises(DataError, match=r'--table.*"one", "two"'):
        read_events(path)
    assert events_of(path, table="two") == [(9, ("x", "y"))]


def test_a_workbooks_dates_and_whole_numbers_keep_their_meaning(write):
    noon = datetime(2024, 5, 1, 12)
    assert events_of(write(xlsx([ROWS[0], (noon, 7, "007")]))) == [(noon, ("7", "007"))]


def test_files_a_folder_and_a_pattern_are_merged_by_time(write, tmp_path):
    one = write("time,source,target\n1,a,b\n3,c,d\n", "one.csv")
    two = write(gzip.compress(b'{"target": "c", "source": "b", "time": 2}\n'), "two.jsonl.gz")
    assert events_of([one, two]) == events_of(tmp_path) == events_of(tmp_path / "*o*") == EVENTS
    assert column("largest", "components", two, one, "--last 9") == ["2", "3", "4"]


def test_a_number_given_as_a_number_is_not_read_again(write, tmp_path):
    frame = pd.DataFrame({"t": [1], "x": [1.125]})
    frame.to_parquet(tmp_path / "x.parquet")
    for source in (frame, tmp_path / "x.parquet", write('{"t": 1, "x": 1.125}\n')):
        assert events_of(source, labels=[], numbers=["x"], decimal=",") == [(1, 1.125)]


def test_json_keys_that_differ_in_case_stay_apart(write):
    path = write('{"t": 1, "id": "a", "ID": "b"}\n')
    assert events_of(path, labels=["ID", "id"]) == [(1, ("b", "a"))]


def test_an_unnamed_datetime_index_is_the_time():
    frame = pd.DataFrame({"src": ["x"], "dst": ["y"]}, pd.to_datetime(["2024-01-02"]))
    assert events_of(frame) == [(datetime(2024, 1, 2), ("x", "y"))]


def test_parquets_old_timestamps_do_not_wrap_around(tmp_path):
    times = [datetime(1500, 1, 1), datetime(9999, 1, 1)]
    rows = pa.table({"time": times, "source": ["a", "b"], "target": ["b", "c"]})
    pq.write_table(rows, tmp_path / "old", use_deprecated_int96_timestamps=True)
    assert [time for time, _ in events_of(tmp_path / "old")] == times


@pytest.mark.parametrize(
    ("cell", "options", "hour"),
    [
        ("2024-01-05 10:00:00 UTC +02:00", {}, 8),
        (
            "2024-01-05 10:00 UTC",
            {"time_format": "%Y-%m-%d %H:%M %Z", "timezone": "Asia/Tokyo"},
            10,
        ),
    ],
)
def test_a_named_zone_and_its_offset_both_count(write, cell, options, hour):
    ((time, _),) = events_of(write(f"time,source,target\n{cell},a,b\n"), **options)
    assert time == datetime(2024, 1, 5, hour, tzinfo=UTC)


def test_one_century_rule_holds_for_all_spellings(write):
    cells = ["31/12/70", "31-Dec-70", "Dec 31 70", "31.12.70"]
    found = {events_of(write(f"time,source,target\n{cell},a,b\n"))[0][0] for cell in cells}
    assert found == {datetime(1970, 12, 31)}


@pytest.mark.parametrize("cell", ["inf", "-inf", "Infinity"])
def test_an_infinite_time_is_refused(write, cell):
    with pytest.raises(DataError, match="line 3"):
        read_events(write(f"time,source,target\n1,a,b\n{cell},a,b\n"))


def test_doubtful_labels_stay_with_a_note(write):
    events = read_events(write("time,source,target\n1,NA,b\n2,\\N,c\n"))
    assert [event.element for event in events] == [("NA", "b")]
    assert any('"NA"' in note and "--missing" in note for note in events.notes)
    merged = invoke("stats", write("time,value\n1,007\n2,7\n"), "--last 2")
    assert "007" in merged.stderr and "--as-text" in merged.stderr


def test_inspect_shows_the_format_the_roles_the_times_and_some_events(write):
    shown = invoke("inspect", write(gzip.compress(CSV))).stdout
    assert "in gzip" in shown and "2  source  source (text)" in shown
    assert "numbers, from 1 to 3" in shown and "1  ('a', 'b')" in shown
