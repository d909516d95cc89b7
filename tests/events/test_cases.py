"""Small inputs, each of which stands for a kind that is easily misread. Results are worked out."""

from pathlib import Path

import pytest

from tests.command import invoke

FOLDER = Path(__file__).with_name("cases")
CASES = [
    ("components commented-header.csv --window 15", "30,2,4,2,2", ""),
    (
        "components short-header.csv --source user_id --target item_id --window 60 --step 1",
        "131,2,4,2,2",
        "",
    ),
    ("components time-first.csv --window 15s", "1700000020,2,4,2,2", "column"),
    ("components text-header.csv --last 10 --step 10", "3,3,5,2,3", "--header"),
    ("stats year-first.csv --window 7d", "2024-03-03T10:00:00,3,3,1,2,3,2,1", "--time-format"),
    (
        "components two-mode.csv --source user --target item --window 100 --step 100 --two-mode",
        "100,3,6,3,2",
        "",
    ),
    (
        "components two-mode.csv --source user --target item --window 100 --step 100",
        "100,3,3,1,3",
        "--two-mode",
    ),
    ("components null-labels.csv --window 10 --step 10", "10,1,2,1,2", "--missing"),
    ("components float-ids.csv --window 10 --step 10", "10,3,3,1,3", ".0"),
    ("components hashtags.csv --window 10 --step 10 --strict", "error", "--no-comments"),
    (
        "stats addresses.csv --value ip --window 10 --step 10",
        "10,3,2,192.168.100.101,192.168.100.101,192.168.100.102,,",
        "",
    ),
    ("stats nan.csv --window 10 --step 10", "10,3,3,nan,nan,nan,nan,nan", "--missing"),
    ("stats nan.csv --window 10 --step 10 --missing NaN", "10,2,2,5,6,7,6,2", "skipped"),
    ("components open-ended.csv --until end --step 1", "3,3,4,1,4", "end"),
    (
        "stats autumn-hour.csv --window 30m --timezone Europe/Madrid",
        "2024-10-27T01:50:00+00:00,1,1,4,4,4,4,",
        "",
    ),
    (
        "stats weeks.csv --window 1w --step 1w --origin 2024-01-01",
        "2024-01-15T00:00:00,1,1,2,2,2,2,",
        "",
    ),
    ("stats unsorted.csv.bz2 --window 15 --step 20 --value value", "100,1,1,1,1,1,1,", "sorted"),
    (
        "components zeek.log --source id.orig_h --target id.resp_h --time ts --window 1m --step 1m",
        "1700000040,2,3,1,3",
        "",
    ),
    ("components pattern.mtx --last 100 --step 100", "3,3,5,2,3", ""),
    ("forest networkx.edgelist --last 5", "2,2,2,7", ""),
    ("components colons.dat --window 1h --step 1h", "1700002800,3,5,2,3", ""),
    ("components r-table.txt --window 1000", "300,3,5,2,3", ""),
    ("components wrapped.json --window 10", "2,2,3,1,3", "messages"),
    (
        "stats access.log --value 1 --time 4+5 --window 1h --step 1h",
        "2015-05-17T11:00:00+00:00,2,2,10.0.0.1,10.0.0.1,10.0.0.2,,",
        "",
    ),
    (
        "stats cut-line.log --value 2 --time 2 --window 100 --step 200 --skip-bad-rows",
        "200,1,1,120,120,120,120,",
        "skipped",
    ),
    ("forest reversed-removal.csv --op op", "3,1,1,5", ""),
]


@pytest.mark.parametrize(("arguments", "last_row", "note"), CASES)
def test_a_case_gives_its_right_result(arguments, last_row, note, monkeypatch):
    monkeypatch.chdir(FOLDER)
    result = invoke(arguments)
    assert ("error" if result.exit_code else result.stdout.splitlines()[-1]) == last_row
    assert note in result.stderr


def test_a_lone_row_from_the_future_is_skipped_or_named():
    piped = (FOLDER / "future-stamp.csv").read_text()
    result = invoke("stats - --window 1m --max-jump 1h", stdin=piped)
    assert result.stdout.splitlines()[-1].split(",")[1] == "4"
    assert "skipped standard input, line 4" in result.stderr
    assert "line 4 moved the clock" in invoke("stats - --window 1m", stdin=piped).stderr
