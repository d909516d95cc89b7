"""Cutting and joining plans, and making one stand alone by bringing in all that is live."""

from collections.abc import Callable, Iterable, Iterator

import attrs
import numpy as np

from persist_reduce.engines.plan import Arrivals, Column, Plan


def _steps_of(keys: Column, wanted: Column, steps: Iterable[int]) -> Column:
    """For each wanted key, the last of `steps` that has it, or -1."""
    listed = keys.tolist()
    found = {listed[step]: step for step in steps}
    return np.array([found.get(key, -1) for key in wanted.tolist()], np.int64)


class Live:
    """The arrivals that are live after the plans that it has followed. It inserts nothing."""

    def __init__(self, own_clocks: bool = False, arrivals: Arrivals | None = None) -> None:
        self._own_clocks, self._arrivals = own_clocks, arrivals

    def __len__(self) -> int:
        return len(self._arrivals or ())

    def _before(self, plan: Plan) -> Arrivals | None:
        return None if plan.afresh or not self._arrivals else self._arrivals.revised(plan.early)

    def follow(self, plan: Plan) -> None:
        every = Arrivals.joined([self._before(plan), plan.arrivals])
        if self._own_clocks and plan.keys is not None and every.keys is not None:
            last = _steps_of(plan.keys, every.keys, range(len(plan)))
            self._arrivals = every[(last < 0) | (every.dues > plan.nows[last])]
        else:
            self._arrivals = every[every.dues > plan.nows[-1]]

    def alone(self, plan: Plan) -> Plan:
        """The plan with all that it needs from before. With keys, those not asked are left out."""
        if (before := self._before(plan)) is None:
            return attrs.evolve(plan, afresh=True, early={})
        steps = np.zeros(len(before), np.int64)
        if plan.keys is not None and before.keys is not None:
            steps = _steps_of(plan.keys, before.keys, reversed(range(len(plan))))
            before, steps = before[steps >= 0], steps[steps >= 0]
        arrivals, steps = Arrivals.joined([before, plan.arrivals]), np.append(steps, plan.steps())
        return Plan.of(arrivals, steps, plan.nows, plan.arguments, plan.keys, afresh=True)


def regrouped(plans: Iterable[Plan], work: Callable[[], int]) -> Iterator[Plan]:
    """The same steps, in plans of about `work()` steps and arrivals each."""
    held: list[Plan] = []
    room = 0
    try:
        for plan in plans:
            if held and (plan.afresh or plan.early):
                whole, held = Plan.joined(held), []
                yield whole
            start, done = 0, plan.stops + np.arange(1, len(plan) + 1)
            while start < len(plan):
                room = room if held else work()
                stop = int(np.searchsorted(done, room + (done[start - 1] if start else 0))) + 1
                held.append(plan.cut(start, stop))
                start, room = stop, room - held[-1].work
                if room <= 0:
                    whole, held = Plan.joined(held), []
                    yield whole
    except Exception:  # what came before a fault in the input is still answered
        if held:
            yield Plan.joined(held)
        raise
    if held:
        yield Plan.joined(held)


def sliced(plans: Iterable[Plan], live: Live, least: int) -> Iterator[Plan]:
    """Plans that each stand alone. One inserts its live set once, so it is longer than that."""
    for plan in regrouped(plans, lambda: max(least, 2 * len(live))):
        alone = live.alone(plan)
        live.follow(plan)
        yield alone


def skipping(count: int, plans: Iterable[Plan], live: Live) -> Iterator[Plan]:
    """Drop the first `count` steps into `live`, with no inserts."""
    plans = iter(plans)
    held: list[Plan] = []
    work = 0
    while count and (plan := next(plans, None)) is not None:
        held.append(plan.cut(0, count))
        work, rest, count = work + held[-1].work, count, max(count - len(plan), 0)
        if work > len(live) or not count:
            for part in regrouped(held, lambda: 1 << 62):
                live.follow(part)
            held, work = [], 0
        if rest < len(plan):
            yield plan.cut(rest, len(plan))
    yield from plans
