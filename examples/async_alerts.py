"""Alert when a card is used in three countries at once, and again when that has passed.

The swipes are synthetic, and the window is one second so that the example is quick.
"""

import asyncio
import time
from contextlib import suppress

from persist_reduce import Keyed
from persist_reduce.algorithms import Distinct

Swipe = tuple[str, str]  # card, country


async def watch(swipes: asyncio.Queue[Swipe]) -> None:
    countries, flagged = Keyed(Distinct(), duration=1.0), set[str]()
    while True:
        # Wake without a swipe only while there is an alert to clear.
        with suppress(TimeoutError):
            card, country = await asyncio.wait_for(swipes.get(), 0.1 if flagged else None)
            countries.push(card, country, at=time.monotonic())
            if countries[card].count >= 3 and card not in flagged:
                flagged.add(card)
                print(f"{card} is in {countries[card].count} countries")
        countries.advance(time.monotonic())
        for card in sorted(card for card in flagged if countries[card].count < 3):
            flagged.remove(card)
            print(f"{card} is quiet again")


async def main() -> None:
    swipes: asyncio.Queue[Swipe] = asyncio.Queue()
    for swipe in [("ann", "NO"), ("bob", "PE"), ("ann", "IT"), ("bob", "PE"), ("ann", "JP")]:
        swipes.put_nowait(swipe)
    with suppress(TimeoutError):
        await asyncio.wait_for(watch(swipes), 2.5)


if __name__ == "__main__":
    asyncio.run(main())
