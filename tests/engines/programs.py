"""Random classes, written in the part of Python that compiles."""

import random
import re
import textwrap

# In a rule, $I stands for an int, $F a float, $B a bool, $L a list, $K a key and $S a statement.
# Each kind has rules that end the recursion, and then rules that go on.
RULES = {
    "I": (
        "x; y; a; b; 3; -2; self.n; self.k; len(self.m); len(l); len(w); self.v[-1]; self.prop",
        """($I + $I); ($I - $I); ($I * $I); ($I & $I); ($I ^ $I); ($I // ($I or 2))
        ($I >> $I % 4); ($I if $B else $I); ($I and $I); max($I, $I); min($L, default=$I); (~$I)
        max([$I, $I], key=lambda z: -z % 3); sum($L); sum(z * $I for z in $L if z != 1); abs($I)
        self.m.get($K, $I); int($F); round($F); math.ceil($F); ($B + $I); divmod($I, 3)[0]
        self.v[$I % len(self.v)]; self._mix(q=$I, p=$I); ($I % 5) ** 2; ($I).bit_length()
        (self.o or 0); TABLE[$I % 3]; self.t[1]; ($I % ($I or 2))""",
    ),
    "F": (
        "f; self.f; 0.5; -2.5",
        """($F + $F); ($F * $I); ($I / 4); ($F % 1.5); ($F // 1.5); math.sqrt(abs($F)); max($F, $I)
        sum([$F, 0.1, $F])""",
    ),
    "B": (
        "(x > y); self.p; (w == 'ab'); (w < self.w); (self.o is None); (self.o == x); bool(self.s)",
        """($F <= $I); ($I != $I); ($I < $I <= $I); ($K in self.m); ($K not in self.s); ($I in l)
        ($I in {0, 3}); (not $L); ($B or $B); ($B ^ $B); any(z > $I for z in $L); any($L); all($L)
        all(z > $I for z in $L); (($I, w) < ($I, self.w)); (self.t == ($I, 0))""",
    ),
    "L": (
        "l; [x, y]",
        """[$I, $I]; [z + $I for z in $L if z % 3]; sorted($L, key=abs, reverse=True); sorted($L)
        list(range($I % 4, -1, -2)); list(reversed($L)); [i * z for i, z in enumerate($L, 1)]
        [p - q for p, q in zip($L, self.v)]; list(map(abs, $L)); [*$L, $I]; list(few($I))""",
    ),
    "K": ("w; 'ab'; x % 4", "$I; (w, $I % 2)"),
    "S": (
        "a, b = b, a; self.w = w; a, *l = x, y, b; self.n += 1",
        r"""a = $I % 97; self.n ^= $I % 7; self.f = $F % 50; self.p = $B; self.m[$K] = $I % 50
        a = self.m.pop($K, 1); b = self.m.setdefault($K, 2); self.s.add($K); self.s.discard($K)
        self.v.append($I % 9); self.v[$I % len(self.v)] = $I % 9; l = $L; self.t = $I % 5, self.t[0]
        self.o = $I % 9 if $B else None; if (c := $I) > 1:\n a = c % 11; if $B:\n return
        if len(self.v) > 1:\n a = self.v.pop(); if $B:\n $S\nelse:\n $S
        for b in $L:\n $S\n if $B:\n  break\nelse:\n a = 4; for b in x, y:\n if $B:\n  continue\n $S
        try:\n $S\n del self.m[$K]\nexcept KeyError:\n $S\nfinally:\n self.n += 1
        try:\n a = l[$I] // $I + even($I)\nexcept (IndexError, ArithmeticError, ValueError):\n $S
        try:\n assert $B\n a = self.o + 1\nexcept (AssertionError, TypeError):\n $S\nelse:\n $S""",
    ),
}

MODULE = """
import math
from persist_reduce import Map, Set, State, Vector

TABLE = 4, -1, 7

def even(z):
    if z % 2:
        raise ValueError(f"{z} is odd")
    return z % 5

def few(z):
    for i in range(z % 3):
        yield i
    yield 9

class Random(State):
    n: int = 0
    k: int = 1
    f: float = 0.5
    p: bool = False
    w: str = "m"
    o: int | None = None
    t: tuple = 0, 0
    m: Map = Map()
    s: Set = Set()
    v: Vector = Vector([2])

    def _mix(self, p, q=3):
        return (p - q + self.n) % 11

    @property
    def prop(self):
        return self.k % 3

    def summary(self):
        held = len(self.m), len(self.s), sum(self.v), self.m.get(1), self.m.get("ab")
        return self.n, self.k, self.f, self.p, self.w, self.o, self.t, held

    def insert(self, element):
        x, y, w, f = element
        a, b, l = 1, x, [y]
BODY
        self.k = (self.k + a + b + sum(l)) % 101
"""


def _expanded(rng, kind, depth):
    rules = RULES[kind][depth == 0 or (depth < 4 and rng.random() < 0.7)]
    rule = rng.choice(re.split(r"; |\n +", rules)).replace(r"\n", "\n")

    def part(match):
        indent = match[1] if match[2] == "S" else ""
        return match[1] + _expanded(rng, match[2], depth + 1).replace("\n", "\n" + indent)

    return re.sub(r"( *)\$(\w)", part, rule)


def random_class(seed):
    """The class, its source, and some rows of (int, int, text, float) for it."""
    rng, names = random.Random(seed), {"__name__": __name__}
    body = "\n".join(_expanded(rng, "S", 0) for _ in range(5))
    exec(MODULE.replace("BODY", textwrap.indent(body, " " * 8)), names)
    choices = range(-4, 7), range(-2, 10), ["ab", "", "z", "q"], [0.1, -1.5, 2.5, 3.0]
    return names["Random"], body, [tuple(map(rng.choice, choices)) for _ in range(60)]
