"""Prints a pin of each requirement that users get, at the lowest version that is declared."""

import re
import tomllib
from pathlib import Path


def pins():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = {**project["optional-dependencies"], "dev": [], "bench": []}
    for requirement in [*project["dependencies"], *(r for rs in extras.values() for r in rs)]:
        yield "{}=={}".format(*re.match(r"([\w.-]+)(?:\[.*?\])?>=([\d.]+)", requirement).groups())


if __name__ == "__main__":
    print(*dict.fromkeys(pins()))
