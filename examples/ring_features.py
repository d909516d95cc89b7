"""Leak-free features for spotting rings of accounts. Needs pandas and Matplotlib.

The payments are synthetic: accounts that pay each other at random, and ten planted rings that
pass money around for a week. Real rings hide better.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from persist_reduce import rolling
from persist_reduce.algorithms import ComponentTotals

ACCOUNTS = 6000


def payments() -> pd.DataFrame:
    rng = np.random.default_rng(5)

    def among(accounts: np.ndarray, count: int, start: float, days: int) -> pd.DataFrame:
        src, dst = rng.choice(accounts, (2, count))
        at = pd.Timestamp("2025-01-01") + pd.to_timedelta(start + days * rng.random(count), "D")
        return pd.DataFrame({"src": src, "dst": dst, "ts": at}).query("src != dst")

    honest = among(np.arange(ACCOUNTS), 10_000, 0, 120).assign(planted=False)
    rings = [
        among(rng.choice(ACCOUNTS, 8), 30, rng.uniform(30, 110), 7).assign(planted=True)
        for _ in range(10)
    ]
    return pd.concat([honest, *rings], ignore_index=True)


def curve(score: pd.Series, planted: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The shares of honest and of planted payments that each threshold flags."""
    flagged = pd.crosstab(score, planted)[::-1].cumsum()
    shares = np.vstack([[0, 0], flagged / flagged.iloc[-1]])
    return shares[:, 0], shares[:, 1]


def main() -> None:
    paid = payments()
    features = rolling(
        ComponentTotals(),
        paid,
        {"accounts": ("size_of", "src"), "payments": ("edges_of", "src")},
        element=["src", "dst"],
        time="ts",
        window="30d",
        closed="left",  # as things stood just before each payment
    )
    features["cycles"] = features.eval("payments - accounts + (accounts > 0)")

    figure = Figure(figsize=(5, 4), layout="constrained")
    panel = figure.subplots()
    for name, score in features.items():
        honest, caught = curve(score, paid["planted"])
        area = np.diff(honest) @ (caught[1:] + caught[:-1]) / 2
        print(f"{name:9} area under the curve {area:.2f}")
        panel.plot(honest, caught, label=f"{name} in the sender's ring")
    panel.set(xlabel="share of honest payments flagged", ylabel="share of planted payments flagged")
    panel.legend(frameon=False)
    figure.savefig("ring_features.png", dpi=110)


if __name__ == "__main__":
    main()
