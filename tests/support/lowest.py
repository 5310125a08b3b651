"""Prints each dependency of the product, pinned to its lower bound, for `make lowest`.

Pins, because a resolver that merely prefers low versions passes over a bound that cannot be met.
"""

import re
import tomllib
from pathlib import Path


def pins(project):
    extras = project["optional-dependencies"]
    [everything] = extras["all"]
    names = everything.partition("[")[2].rstrip("]").split(",")
    for line in [*project["dependencies"], *(line for n in names for line in extras[n.strip()])]:
        if not (bound := re.match(r"([^<>=]+)>=([\w.]+)", line)):
            raise ValueError(f"{line} has no lower bound; give it one in pyproject.toml")
        yield f"{bound[1]}=={bound[2]}"


if __name__ == "__main__":
    declared = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    print(*pins(declared["project"]), sep="\n")
