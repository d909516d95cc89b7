"""A front page: three of the last 200 stories, one for each desk, that cover the most topics.

The stories are synthetic. The news moves from the first topics of each desk to the last.
"""

import random
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

from persist_reduce import Window
from persist_reduce.algorithms import Coverage, PartitionMatroid, Submodular

TOPICS = {
    "money": ["budget", "rates", "jobs", "oil", "rents", "strike"],
    "world": ["summit", "budget", "vote", "oil", "storm", "strike"],
    "local": ["school", "budget", "jobs", "storm", "rents", "ferry"],
}


class Story(NamedTuple):
    number: int
    desk: str
    topics: tuple[str, ...]


def stories() -> Iterator[Story]:
    rng = random.Random(3)
    for number in range(1, 801):
        desk = rng.choice(list(TOPICS))
        current = TOPICS[desk][(number - 1) // 400 * 3 :][:3]
        yield Story(number, desk, tuple(sorted(rng.sample(current, rng.randint(1, 2)))))


def main() -> None:
    one_a_desk = PartitionMatroid(attrgetter("desk"), dict.fromkeys(TOPICS, 1))
    window = Window(Submodular(Coverage(attrgetter("topics")), one_a_desk), size=200)
    for story in stories():
        window.push(story)
        if story.number % 400 == 0:
            page = window.state
            print(f"After story {story.number}, {page.value():.0f} topics:")
            for pick in sorted(page.solution(), key=attrgetter("desk")):
                print(f"  {pick.desk}  #{pick.number}  {', '.join(pick.topics)}")


if __name__ == "__main__":
    main()
