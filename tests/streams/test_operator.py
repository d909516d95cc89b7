"""The operator in a real application, in this process."""

import gc

import pytest
from quixstreams.sinks import BatchingSink, SinkBackpressureError

from persist_reduce.algorithms import Components, Distinct
from persist_reduce.streams.quix import rolling
from persist_reduce.streams.stored import StoredWindow
from tests import broker


@pytest.fixture
def start(address, tmp_path):
    """Sends messages, and gives an application and its stream of them."""

    def started(messages, **options):
        app = broker.application(address, tmp_path, tmp_path.name, recovers=True, **options)
        topic = broker.topic(app, tmp_path.name)
        broker.send(app, topic, messages)
        return app, app.dataframe(topic)

    return started


def test_a_malformed_message_goes_to_quix_and_leaves_the_window(start):
    def spoil(message):
        return {**message, "dst": b"bytes"} if message == {"src": "spoil"} else message

    bad = [{"src": "x"}, [1], {"src": ["x"], "dst": "a"}, {"src": "spoil"}]
    good = [{"src": "a", "dst": "b"}, {"src": "a", "dst": None}, {"src": "c", "dst": "a"}]
    messages = [("k", 10, good[0]), *(("k", 99_999, value) for value in bad)]
    errors = []
    app, sdf = start(
        [*messages, ("k", 11, good[1]), ("k", 12, good[2])],
        on_processing_error=lambda error, *_: errors.append(str(error)) or True,
    )
    ring = {"ring": ("size_of", "src")}
    rolling(Components(), sdf.apply(spoil), ring, element=["src", "dst"], window="1s")
    assert app.run(count=3, timeout=30) == [
        {**value, "ring": size} for value, size in zip(good, [2, 2, 3], strict=True)
    ]
    causes = ["no field 'dst'", "must be a JSON object", "hashable", "JSON cannot hold"]
    assert all(cause in error for cause, error in zip(causes, errors, strict=True)), errors


def test_operators_in_a_row_keep_apart_and_few_windows_stay_in_memory(start):
    app, sdf = start([(f"k{n % 50}", 1 + n, {"x": n}) for n in range(200)])
    sdf = rolling(Distinct(), sdf, {"three": "count"}, element="x", last=3, max_keys=5)
    sdf = rolling(Distinct(), sdf, {"recent": "count"}, element="x", window=10)
    rows = app.run(count=200, timeout=30)
    assert rows == [{"x": n, "three": min(n // 50 + 1, 3), "recent": 1} for n in range(200)]
    gc.collect()
    assert sum(type(thing) is StoredWindow for thing in gc.get_objects()) <= 5 + 10


class Reluctant(BatchingSink):
    """Quix drops its transaction when a sink pushes back, and reads the messages again."""

    def __init__(self):
        super().__init__()
        self.rows, self.writes = [], 0

    def write(self, batch):
        self.writes += 1
        if self.writes == 2:
            raise SinkBackpressureError(retry_after=0.1)
        self.rows += [item.value for item in batch]


def test_a_dropped_transaction_is_not_counted_twice(start):
    messages = [("k", 1 + n, {"x": "same"}) for n in range(30)]
    app, sdf = start(messages, commit_every=10, commit_interval=60)
    total = {"n": lambda state: state.most_common()[0][1]}
    rolling(Distinct(), sdf, total, element="x", window="1h").sink(sink := Reluctant())
    app.run(count=40, timeout=30)
    assert [row["n"] for row in sink.rows] == [*range(1, 31)]


def test_other_settings_are_refused_by_name(start):
    app, sdf = start([("k", 1, {"x": 1})])
    rolling(Distinct(), sdf, "count", element="x", window="1s")
    assert app.run(count=1, timeout=30) == [{"x": 1, "count": 1}]
    app, sdf = start([("k", 2, {"x": 2})])
    rolling(Distinct(), sdf, "count", element="x", window="2s")
    with pytest.raises(ValueError, match="window=1000 ms, not 2000 ms"):
        app.run(count=1, timeout=30)


def test_wrong_arguments_are_refused_before_the_run(start):
    app, sdf = start([])
    with pytest.raises(ValueError, match="exactly one of window and last"):
        rolling(Distinct(), sdf, "count", element="x")
    with pytest.raises(ValueError, match="no query 'cuont'"):
        rolling(Distinct(), sdf, "cuont", element="x", last=1)
    with pytest.raises(TypeError, match=r"expected app\.dataframe"):
        rolling(Distinct(), app, "count", element="x", last=1)
