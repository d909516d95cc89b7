import bisect
import json
import math
import os
import pty
import random
import subprocess
import xml.etree.ElementTree as ET
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from persist_reduce.cli import main
from persist_reduce.reports import lifetimes
from tests.command import PROGRAM, column, invoke, table
from tests.oracles import graph_of


def components_row(time, edges):
    graph = nx.Graph()
    graph.add_edges_from(edges)
    sizes = [len(group) for group in nx.connected_components(graph)]
    return [str(x) for x in (time, len(edges), sum(sizes), len(sizes), max(sizes, default=0))]


def test_college_messages_match_networkx_hour_by_hour(data):
    path = data("CollegeMsg.txt")
    events = [line.split() for line in path.read_text().splitlines()]
    times = [int(t) for _, _, t in events]
    rows = table("components", path, "--window 7d --step 1h")
    assert len(rows) == 4650
    graph, copies, start, stop = nx.Graph(), Counter(), 0, 0
    for i, row in enumerate(rows):
        now = (math.ceil(times[0] / 3600) + i) * 3600
        low, high = bisect.bisect(times, now - 7 * 86400), bisect.bisect(times, now)
        copies.update(frozenset(event[:2]) for event in events[stop:high])
        graph.add_edges_from(event[:2] for event in events[stop:high])
        for u, v, _ in events[start:low]:
            copies[frozenset((u, v))] -= 1
            if not copies[frozenset((u, v))]:
                graph.remove_edge(u, v)
                graph.remove_nodes_from([x for x in (u, v) if not graph[x]])
        start, stop = low, high
        sizes = [len(group) for group in nx.connected_components(graph)]
        expected = now, high - low, len(graph), len(sizes), max(sizes, default=0)
        assert tuple(map(int, row.values())) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("CollegeMsg.txt", [59835, 1899, 4, 1893]),
        ("soc-sign-bitcoinotc.csv", [35592, 5881, 4, 5875]),
        ("out.sociopatterns-infectious", [17298, 410, 1, 410]),
    ],
)
def test_whole_public_files(data, name, expected):
    last = table("components", data(name), "--window 9999d --step 100d")[-1]
    assert list(map(int, last.values()))[1:] == expected


def test_bike_trips_and_earthquakes(data):
    import pandas as pd

    path = data("JC-202102-citibike-tripdata.csv")
    trips = pd.read_csv(path).dropna(subset="end_station_id")
    for row in table("components", path, "--until ended_at --step 7h"):
        now = row["time"].replace("T", " ")
        live = trips[(trips.started_at <= now) & (now < trips.ended_at)]
        edges = list(zip(live.start_station_id, live.end_station_id, strict=True))
        assert list(row.values()) == components_row(row["time"], edges)

    quakes = pd.read_csv(path := data("all_month.csv"), parse_dates=["time"])
    for row in table("stats", path, "--value mag --window 2d --step 1d"):
        age = pd.Timestamp(row["time"]) - quakes.time
        mags = quakes.mag[(age >= pd.Timedelta(0)) & (age < pd.Timedelta("2D"))].dropna()
        expected = [len(mags), mags.nunique(), *mags.agg(["min", "median", "max", "mean", "var"])]
        assert list(map(float, list(row.values())[1:])) == pytest.approx(expected)


def stream(count=300):
    rng = random.Random(18)
    times = sorted(rng.randrange(-40, 2 * count) for _ in range(count))
    return [(rng.randrange(14), rng.randrange(14), rng.randint(1, 9), t) for t in times]


def as_csv(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [header.split(), *rows])


@pytest.mark.parametrize("step", [None, 7, 100])
@pytest.mark.parametrize("mode", ["window", "last", "until", "op"])
def test_each_way_of_saying_what_is_live(write, monkeypatch, scheduler, mode, step):
    monkeypatch.setattr(lifetimes, "_LEAST_LOOK_AHEAD", 1)
    monkeypatch.setattr("persist_reduce.events.source._CHUNK", 400)
    rng, rows, lives, added = random.Random(19), [], [], []
    for u, v, _, t in stream():
        op = "add"
        if mode == "op" and added and rng.random() < 0.47:
            op, (v, u) = "remove", added.pop(rng.randrange(len(added)))
        else:
            added.append((u, v))
        rows.append((u, v, t, t + rng.randrange(50), op))
        lives.append([*added])

    def live(count, now):
        if mode == "op":
            return lives[count - 1]
        seen = rows[max(count - 20, 0) if mode == "last" else 0 : count]
        ends = {"window": lambda r: r[2] + 25, "until": lambda r: r[3], "last": lambda r: math.inf}
        return [row[:2] for row in seen if now < ends[mode](row)]

    times = [row[2] for row in rows]
    if step and mode != "last":
        ticks = range(math.ceil(times[0] / step) * step, times[-1] + step, step)
        moments = [(bisect.bisect(times, tick), tick) for tick in ticks]
    else:
        counts = sorted({*range(step or 1, len(rows), step or 1), len(rows)})
        moments = [(count, times[count - 1]) for count in counts]
    given = {"window": 25, "last": 20, "until": "end", "op": "op"}[mode]
    options = f"--{mode} {given} --scheduler {scheduler}" + f" --step {step}" * bool(step)
    content = as_csv("u v t end op", rows)
    for printed in (
        table("components", write(content), options),
        table("components -", options, stdin=content),
    ):
        assert [list(row.values()) for row in printed] == [
            components_row(now, live(n, now)) for n, now in moments
        ]


def test_every_command_against_its_oracle(write):
    rows = stream(120)
    path = write(as_csv("from to weight time", rows))

    def of(command):
        return zip(table(command, path, "--last 12"), range(1, 121), strict=True)

    def graph(n):
        return graph_of(rows[max(n - 12, 0) : n])

    for row, n in of("bipartite"):
        assert row["bipartite"] == str(nx.is_bipartite(graph(n))).lower()
    for row, n in of("forest"):
        best = nx.minimum_spanning_tree(graph(n))
        assert (int(row["edges"]), int(row["weight"])) == (best.size(), best.size("weight"))
    for row, n in of("distance --from 1 --to 2"):
        lengths = nx.single_source_dijkstra_path_length(graph(n), 1) if 1 in graph(n) else {}
        assert float(row["distance"]) == lengths.get(2, math.inf)
    for row, n in of("dfs"):
        groups = list(nx.connected_components(graph(n)))
        least = max(nx.radius(graph(n).subgraph(group)) for group in groups)
        assert int(row["trees"]) == len(groups) and least <= int(row["depth"]) < max(
            map(len, groups)
        )
    for row, n in of("stats --value weight"):
        weights = [w for _, _, w, _ in rows[max(n - 12, 0) : n]]
        assert (float(row["median"]), int(row["distinct"])) == (np.median(weights), len({*weights}))
    for row, n in of("components --members"):
        groups = {frozenset(map(int, group)) for group in json.loads(row["members"])}
        assert groups == set(map(frozenset, nx.connected_components(graph(n))))


def test_summarize(write):
    path = write("t,who,says\n1,a,Red fox\n2,a,old grey owl\n3,b,red FOX\n4,a,big brown bear\n")
    free = table("summarize", path, "--text says -k 2 --last 3")[-1]
    assert (free["value"], free["picks"]) == ("6", '["big brown bear", "old grey owl"]')
    assert column("value", "summarize", path, "--text says -k 2 --per who --last 3")[-1] == "5"


@pytest.mark.parametrize(
    ("command", "name"),
    [("stats", "distinct"), ("run persist_reduce.algorithms:Distinct --query count", "count")],
)
def test_a_column_of_numbers_and_text_needs_as_text(write, command, name):
    path = write("time,value\n1,7\n2,07\n3,7b\n")
    refused = invoke(command, path, "--last 3")
    assert refused.exit_code == 1 and "line 4" in refused.stderr and "--as-text" in refused.stderr
    assert column(name, command, path, "--last 3 --as-text") == ["1", "2", "3"]


def test_removing_a_weighted_edge(write):
    path = write("op,u,v,w\n+,a,b,1\n+,a,b,5\n+,a,b,3\n-,b,a,5\n-,a,b,\n-,a,c,1\n")
    result = invoke("forest", path, "--op op")
    assert result.exit_code == 1 and "line 7: cannot remove" in result.stderr
    path.write_text(path.read_text().removesuffix("-,a,c,1\n"))
    assert column("weight", "forest", path, "--op op") == ["1", "1", "1", "1", "3"]


def test_run_takes_a_users_own_state(write, tmp_path):
    write(
        "from persist_reduce import State\n"
        "class Total(State):\n"
        "    total: int = 0\n"
        "    def insert(self, x): self.total += 12 // x\n"
        "    def label(self): return f'={self.total}'\n",
        "mine.py",
    )
    command = [*PROGRAM, "run", "mine:Total", "-", "--query", "total", "label", "--last", "2"]
    for jobs in ("1", "2"):
        done = subprocess.run(
            [*command, "--jobs", jobs],
            input=b"t,x\n1,1\n2,2\n3,3\n",
            cwd=tmp_path,
            capture_output=True,
        )
        assert done.stdout == b"time,events,total,label\n1,1,12,'=12\n2,2,18,'=18\n3,2,10,'=10\n"
    done = subprocess.run(command, input=b"t,x\n1,1\n2,0\n", cwd=tmp_path, capture_output=True)
    assert done.returncode == 1 and b"Traceback" not in done.stderr
    assert b"line 3 or just before: ZeroDivisionError" in done.stderr


@pytest.mark.parametrize(
    ("events", "options", "name", "expected"),
    [
        ("1:1e17 2:1 3:1 4:1", "--last 2", "mean", "1e+17 5e+16 1 1"),
        ("1:1 2:NaN 3:2 4:3 5:4", "--last 2", "mean", "1 nan nan 2.5 3.5"),
        ("1:1000 2:1 3:2 4:3", "--last 3", "max", "1000 1000 1000 3"),
        ("1:a 2:b 3:a 4:c 5:c", "--last 3", "distinct", "1 2 2 3 2"),
        ("0:1 10:2", "--window 10", "mean", "1 2"),
        ("0:1 10:2 10:4", "--window 10 --step 10", "events", "1 2"),
        ("5:7 45:3", "--window 10 --step 10", "max", "7    3"),
        ("2024-03-31T01:50+01:00:1 2024-03-31T03:10+02:00:2", "--window 30m", "events", "1 2"),
        (
            "2024-03-31T01:50:1 2024-03-31T03:10:2",
            "--window 30m --timezone Europe/Berlin",
            "events",
            "1 2",
        ),
        ("0.2:a 0.3:b", "--window 0.1", "events", "1 1"),
        ("0.2:a 0.3:b", "--window 0.1 --step 0.1", "time", "0.2 0.3"),
    ],
)
def test_known_faults_of_rolling_windows(write, events, options, name, expected):
    path = write(as_csv("time value", [event.rsplit(":", 1) for event in events.split()]))
    assert " ".join(column(name, "stats", path, options)) == expected


def test_known_faults_with_edges(write):
    path = write("a b\nb c\na c\nc d\ne f\n")
    assert column("distance", "distance", path, "--from a --to b --last 3") == [*"1112", "inf"]
    path = write("a b 0\na b 8\nx y 18\n")
    rows = column("distance", "distance", path, "--from a --to b --window 10 --step 6")
    assert rows == ["1", "1", "1", "inf"]


def test_a_pipe_counts_late_events():
    result = invoke("stats - --window 10", stdin="time,value\n100,1\n50,10\n101,100\n95,1\n")
    assert [line.split(",")[1] for line in result.stdout.split()[1:]] == ["1", "1", "2", "3"]
    assert "1 late event had already expired" in result.stderr
    assert "1 event came out of order" in result.stderr


@pytest.mark.parametrize("form", ["a{0} b {0}\n", '{{"u": "a{0}", "v": "b", "t": {0}}}\n'])
def test_a_pipe_is_answered_as_it_arrives(form):
    command = [*PROGRAM, "components", "-", "--window", "9", "--format", "jsonl"]
    with subprocess.Popen(command, stdin=-1, stdout=-1, text=True, bufsize=1) as process:
        for t in range(1, 4):
            process.stdin.write(form.format(t))
            assert json.loads(process.stdout.readline())["largest"] == t + 1


def test_a_closed_pipe_ends_quietly(write):
    path = write("u v t\na b 0\na b 90000\n")
    command = [*PROGRAM, "components", path, "--window=9", "--step=1"]
    with subprocess.Popen(command, stdout=-1, stderr=-1) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def on_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    subprocess.run([*PROGRAM, *arguments], stdout=theirs, stderr=theirs, check=True)
    shown = os.read(ours, 1 << 16).decode()
    os.close(ours), os.close(theirs)
    return shown


def test_text_from_the_input_stays_text(write):
    path = write('t,x\n1,=1+1\n2,"\x1b[31m\x9b"\n3,@a\n', "$x^2$.csv")
    assert column("min", "stats", path, "--last 1") == ["'=1+1", "\x1b[31m\x9b", "'@a"]
    for form in ([], ["--format=csv"], ["--format=jsonl"]):
        shown = on_a_terminal("stats", path, "--last=1", *form)
        assert "\\u001b[31m\\u009b" in shown and "\x1b" not in shown and "\x9b" not in shown
    table("stats", path, "--last 1 --plot", svg := path.with_name("plot.svg"))
    assert ET.parse(svg).getroot().tag.endswith("svg") and "$x^2$.csv" in svg.read_text()


def test_a_terminal_gets_a_table(write):
    assert on_a_terminal(
        "components", write("u v t\na b 1\nb c 20\n"), "--last=5"
    ).splitlines() == [
        "   time   events  vertices  components  largest",
        "      1        1         2           1        2",
        "     20        2         3           1        3",
    ]


def test_json_lines_are_strict_json(write):
    result = invoke("distance", write("a c 0.10\n"), "--from a --to b --last 1 --format jsonl")
    assert result.stdout == '{"time": 0.1, "events": 1, "distance": null}\n'


def test_a_plot_has_real_dates_and_keeps_a_spike(write, tmp_path):
    rows = [(1_700_000_000 + 600 * i, 777 if i == 5001 else 1) for i in range(9000)]
    path = write(as_csv("time value", rows))
    for name in ("plot.svg", "plot.PNG"):
        table("stats", path, "--last 1 --plot", tmp_path / name)
    drawn = (tmp_path / "plot.svg").read_text()
    assert all(label in drawn for label in ("Dec", "time (UTC)", "live events", "median", "600"))
    assert (tmp_path / "plot.PNG").read_bytes().startswith(b"\x89PNG")


def test_output_is_complete_or_absent(write, tmp_path):
    output = write("old", "out.csv")
    failed = invoke("components - --last 1 --output", output, stdin="a b 1\n" * 30_000 + "a b c\n")
    assert failed.exit_code == 1 and output.read_text() == "old"
    assert invoke("components - --last 1 --output", output, stdin="a b 1\n").stdout == ""
    assert output.read_text() == "time,events,vertices,components,largest\n1,1,2,1,2\n"
    assert os.listdir(tmp_path) == ["out.csv"]


def test_an_empty_input_gives_only_the_header(write):
    for content in ("", "# nothing\n", "from,to,time\n"):
        result = invoke("components", write(content), "--window 1d --step 1h")
        assert (result.exit_code, result.stdout.count("\n")) == (
            0,
            1,
        ) and "no events" in result.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "exactly one of"),
        ("--window 1d --last 5", "exactly one of"),
        ("--window 0", "positive duration"),
        ("--window 7x", "positive duration"),
        ("--window 1M", "positive duration"),
        ("--window -1d", "positive duration"),
        ("--window 60", "needs a unit"),
        ("--last 0", "--last"),
        ("--last 5 --step 1h", "counts events"),
        ("--window 1d --scheduler fast", "--scheduler"),
        ("--window 1d --source nope", 'no column "nope" for --source; its columns are "u", "v"'),
        ("--window 1d --time 9", "no column"),
        ("--window 1d --encoding nope", "--encoding"),
        ("--window 1d --timezone Mars", "--timezone"),
        ("--window 1d --plot x.gif", ".png or .svg"),
        ("--window 1d --output events.csv", "overwrite the input"),
        ("--window 1d --output no/out.csv", "no folder"),
        ("--window 1d --checkpoint c.json", "needs --output"),
        ("--window 1d --step 1s", "--max-rows"),
    ],
)
def test_bad_usage_exits_2(write, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    result = invoke("components", write("u,v,t\na,b,1974-01-01\na,b,2024-01-01\n"), options)
    assert (result.exit_code, result.stdout) == (2, "") and message in result.stderr


def test_the_row_limit_holds_on_a_pipe():
    result = invoke("components - --window 1 --step 1", stdin="a b 0\na b 1600000000\n")
    assert result.exit_code == 2 and "--max-rows" in result.stderr


@pytest.mark.parametrize("command", [None, *main.commands])
def test_each_help_has_an_example_that_runs(command, edges_csv):
    shown = invoke(command or [], "--help").stdout
    result = invoke(
        shown.split("Example:")[1].split("\n")[1].strip().removeprefix("persist-reduce")
    )
    assert result.exit_code == 0 and result.stdout.count("\n") > 2, result.stderr


def test_the_demo_tells_its_story(tmp_path):
    shown = invoke("demo --plot", tmp_path / "demo.png").stdout
    assert all(words in shown for words in ("Synthetic", "the ring is gone", "if recomputing"))
    assert (tmp_path / "demo.png").exists()
