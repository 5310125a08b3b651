"""A `[monitors.NAME]` table. Each built-in kind has a module here, with its keys as `Own`."""

import importlib
import json
import pkgutil
from typing import Any

from pydantic import ConfigDict, Field

from bci.channels import MOST_CHANNELS
from bci.settings.section import Section


class MonitorSettings(Section):
    kind: str = "rhythm"
    channels: tuple[str, ...] = Field((), max_length=MOST_CHANNELS)
    """Without them, those of `input.channels`."""


class _Foreign(MonitorSettings):
    """A kind from another package checks its keys itself."""

    model_config = ConfigDict(extra="allow")


def built_in_kinds() -> dict[str, str]:
    """Each kind's module name."""
    return {found.name.replace("_", "-"): found.name for found in pkgutil.iter_modules(__path__)}


def section_for(table: dict[str, Any]) -> type[MonitorSettings]:
    kind = next((value for key, value in table.items() if key.lower() == "kind"), "rhythm")
    if module := built_in_kinds().get(str(kind).lower()):
        section: type[MonitorSettings] = importlib.import_module(f"{__name__}.{module}").Own
        return section
    return _Foreign


def read_monitor(table: object) -> object:
    if not isinstance(table, dict):
        return table
    section = section_for(table)
    if section is not _Foreign and "kind" in table:
        table = table | {"kind": table["kind"].lower()}
    known = section.model_fields
    if section is not _Foreign and (unknown := table.keys() - known.keys()):
        raise ValueError(f"{min(unknown)} is not a setting of this kind; use {', '.join(known)}")
    return section.model_validate_json(json.dumps(table, default=str), strict=True)
