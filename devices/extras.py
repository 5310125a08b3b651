"""Commands that install what is missing, wherever bci-hand itself was installed from.

bci-hand is not on the package index, so a command must name neither it nor a clone's folder.
"""

import os
import re
import shlex
import sys
from importlib import metadata


def pip_command(*arguments: str) -> str:
    """For this interpreter: the `pip` on the path may belong to another."""
    words = [sys.executable, "-m", "pip", *arguments]
    if os.name == "nt":
        return " ".join(f'"{word}"' if re.search(r"[\s<>&,;]", word) else word for word in words)
    return shlex.join(words)


def extra_hint(extra: str) -> str:
    """How to get an extra, as the end of an error message."""
    if wanted := _requirements(extra):
        return f"install the extra `{extra}` with `{pip_command('install', *wanted)}`"
    # Run from a clone that was never installed, or has gained the extra since.
    return (
        f"install the extra `{extra}` with `{pip_command('install', f'.[{extra}]')}` in the clone"
    )


def _requirements(extra: str) -> list[str]:
    try:
        lines = metadata.requires("bci-hand") or []
    except metadata.PackageNotFoundError:
        return []
    marker = re.compile(rf"""extra == ['"]{re.escape(extra)}['"]""")
    return [line.partition(";")[0].strip() for line in lines if marker.search(line)]
