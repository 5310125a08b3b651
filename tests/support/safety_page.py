"""Writes the parts of docs/safety.md that come from the code. Run it with `make docs`."""

import ast
import re
from collections import defaultdict
from pathlib import Path

from safety.machine import TRANSITIONS

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs" / "safety.md"
RULES = [f"S{number}" for number in range(1, 22)]


def marked_rules(source):
    """The rules named by `pytest.mark.rule(...)` in a test file."""
    calls = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
    marks = (call for call in calls if ast.unparse(call.func) in ("rule", "pytest.mark.rule"))
    return {argument.value for mark in marks for argument in mark.args}


def files_by_rule():
    files = defaultdict(list)
    for path in sorted((ROOT / "tests").rglob("test_*.py")):
        for rule in marked_rules(path.read_text("utf-8")):
            files[rule].append(path.relative_to(ROOT / "tests").as_posix())
    return files


def diagram():
    events = defaultdict(list)
    for (mode, event), following in TRANSITIONS.items():
        if following not in (None, mode):
            events[mode, following].append(event)
    arrows = (f"    {a} --> {b}: {', '.join(names)}" for (a, b), names in events.items())
    return "\n".join(["```mermaid", "stateDiagram-v2", "    [*] --> setting", *arrows, "```"])


def table_of_tests():
    files = files_by_rule()
    rows = (f"| {rule} | {', '.join(f'`{name}`' for name in files[rule])} |" for rule in RULES)
    return "\n".join(["| Rule | Files under `tests/` |", "|---|---|", *rows])


def current_page():
    text = PAGE.read_text("utf-8")
    for name, part in (("diagram", diagram()), ("tests", table_of_tests())):
        between = rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)"
        text, count = re.subn(between, part + "\n", text, count=1, flags=re.DOTALL)
        assert count == 1, name
    return text


if __name__ == "__main__":
    PAGE.write_text(current_page(), "utf-8")
