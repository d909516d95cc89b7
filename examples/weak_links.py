"""Which single link's failure would split the last hour's network?

The traffic is synthetic: two offices that are each a ring, joined by two cables, and a printer. One
cable falls silent at 10:00, and an hour later the other is all that holds the offices together.
"""

import random
from collections import Counter
from collections.abc import Iterator
from datetime import datetime, timedelta

from persist_reduce import Window
from persist_reduce.algorithms import Components

Link = tuple[str, str]


def traffic() -> Iterator[tuple[datetime, Link]]:
    rng = random.Random(7)
    rings = [
        (f"{city}-{i}", f"{city}-{(i + 1) % 4}") for city in ("oslo", "rome") for i in range(4)
    ]
    for second in range(0, 3 * 3600, 10):
        at = datetime(2025, 6, 2, 9) + timedelta(seconds=second)
        cables = [("oslo-0", "rome-0"), ("oslo-2", "rome-2")][: 2 if at.hour < 10 else 1]
        yield at, rng.choice([*rings, *cables, ("oslo-1", "printer")])


def joins(graph: Components) -> int:
    """Only a bridge's loss lowers this. `count` would miss the printer, which just vanishes."""
    return graph.vertices - graph.count


def weak_links(window: Window[Components]) -> list[Link]:
    now = window.version()
    packets = Counter(now)
    # A link is live once for each packet that crossed it, so all of its copies must go.
    failures = [{"remove": [link] * copies} for link, copies in packets.items()]
    after = now.what_if_each(failures, joins)
    return sorted(
        link for link, left in zip(packets, after, strict=True) if left < joins(now.state)
    )


def main() -> None:
    window = Window(Components(), duration=timedelta(hours=1))
    for at, link in traffic():
        window.push(link, at=at)
        if (at.minute, at.second) == (30, 0):
            weak = ", ".join(f"{u} to {v}" for u, v in weak_links(window)) or "none"
            print(f"{at:%H:%M}  {len(window)} packets  weak links: {weak}")


if __name__ == "__main__":
    main()
