import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from persist_reduce.streams.stored import Settings, StoredWindow, StoreError
from tests.probes import Bag

SAMPLE = Path(__file__).parents[1] / "samples" / "stream-1.json"
TIMED, COUNTED = Settings(["x"], 10, None), Settings(["x"], None, 4)


class Store:
    def __init__(self, values=()):
        self.texts, self.calls = {key: json.dumps(v) for key, v in dict(values).items()}, 0

    def get(self, key):
        return json.loads(self.texts.get(key, "null"))

    def set(self, key, value):
        self.texts[key], self.calls = json.dumps(value), self.calls + 1

    def delete(self, key):
        self.calls += 1
        del self.texts[key]


def take(stored, store, time, fields):
    window = stored.after(time, fields)
    stored.keep(window, time, fields, store)
    return sorted(window.state)


@pytest.mark.parametrize("settings", [TIMED, COUNTED])
@given(st.lists(st.tuples(st.integers(-12, 6), st.booleans(), st.booleans()), max_size=60))
def test_the_store_holds_just_what_is_live_and_a_restart_changes_nothing(settings, messages):
    store, seen, now = Store(), [], 100
    stored = StoredWindow(Bag(), settings, "w", store)
    for n, (offset, empty, restart) in enumerate([(0, False, False), *messages]):
        time, now = now + offset, now + max(offset, 0)
        stored = StoredWindow(Bag(), settings, "w", store) if restart else stored
        seen += [] if empty else [(time, n)]
        live = [x for _, x in seen[-4:]] if settings.last else [x for t, x in seen if t > now - 10]
        assert take(stored, store, time, None if empty else [n]) == live
        assert sorted(store.get(key)[1][0] for key in store.texts if key != "w") == live
    assert store.calls <= 3 * (len(messages) + 1)


def test_histories_of_one_length_have_different_headers():
    headers = []
    for first in "ab":
        stored = StoredWindow(Bag(), TIMED, "w", store := Store())
        take(stored, store, 1, [first])
        take(stored, store, 2, ["z"])
        headers.append(store.get("w"))
    assert headers[0] != headers[1]


def test_format_1_opens():
    store, name = Store(json.loads(SAMPLE.read_text())), "persist_reduce.rolling.1"
    stored = StoredWindow(Bag(), Settings(["src", "dst"], 1000, None), name, store)
    assert take(stored, store, 2300, ["e", "f"]) == [("b", "c"), ("c", "d"), ("e", "f")]


@pytest.mark.parametrize(
    ("settings", "damage", "message"),
    [
        (Settings(["x"], 20, None), {}, "window=10 ms, not 20 ms"),
        (COUNTED, {}, "window=10 ms, not None; last=None, not 4"),
        (Settings(["y"], 10, None), {}, r"element=\['x'\], not \['y'\]"),
        (TIMED, {"format": 2}, "format 2, newer than format 1"),
        (TIMED, {"count": 2}, "should have 2 elements in the store, but has 1"),
    ],
)
def test_a_store_that_does_not_fit_is_refused(settings, damage, message):
    store = Store()
    take(StoredWindow(Bag(), TIMED, "w", store), store, 5, ["a"])
    store.set("w", store.get("w") | damage)
    with pytest.raises(StoreError, match=message):
        StoredWindow(Bag(), settings, "w", store)
