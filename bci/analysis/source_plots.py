"""Maps of sources, regions' curves, and leakage."""

import math
from collections.abc import Mapping, Sequence
from typing import Final

import numpy as np
from matplotlib.figure import Figure

from bci.arrays import Floats

_VIEWS: Final = (
    ("from above", 0, 1, "left – right", "back – front"),
    ("from the right", 1, 2, "back – front", "down – up"),
    ("from behind", 0, 2, "left – right", "down – up"),
)
_COLUMNS: Final = 4
_MOST_NAMED: Final = 40


def draw_map(
    positions: Floats, values: Floats, unit: str = "", peak: Floats | None = None
) -> Figure:
    """Three views, each with the largest value along the line of sight in front."""
    figure = Figure(figsize=(9, 3.1))
    views, order = figure.subplots(1, 3), np.argsort(values)
    size = min(110 * (1500 / len(positions)) ** (2 / 3), 300)
    for axes, (title, across, up, x_label, y_label) in zip(views, _VIEWS, strict=True):
        x, y = 1000 * positions[order][:, [across, up]].T
        dots = axes.scatter(x, y, size, values[order], cmap="inferno", linewidths=0)
        if peak is not None:
            axes.plot(*(1000 * peak[[across, up]]), "+", color="deepskyblue", ms=12, mew=2)
        axes.set(title=title, xlabel=f"{x_label} (mm)", ylabel=f"{y_label} (mm)", aspect="equal")
    figure.colorbar(dots, ax=views, label=unit, shrink=0.8)
    return figure


def draw_amplitudes(
    times: Floats, curves: Mapping[str, Floats], names: Sequence[str], unit: str
) -> Figure:
    """`curves` has `(region, time)` for each condition. All regions share one scale."""
    rows = math.ceil(len(names) / _COLUMNS)
    figure = Figure(figsize=(9, 0.9 + 1.25 * rows))
    grid = figure.subplots(rows, _COLUMNS, sharex=True, sharey=True, squeeze=False).ravel()
    for at, (axes, name) in enumerate(zip(grid, names, strict=False)):
        lines = [axes.plot(times, curve[at], lw=1)[0] for curve in curves.values()]
        axes.set_title(name, fontsize=9)
    for axes in grid[len(names) :]:
        axes.set_visible(False)
    figure.legend(lines, list(curves), loc="outside upper center", ncols=_COLUMNS)
    figure.supxlabel("seconds from the event", fontsize=10)
    figure.supylabel(unit, fontsize=10)
    return figure


def draw_leakage(shares: Floats, names: Sequence[str]) -> Figure:
    figure = Figure(figsize=(7, 6))
    axes = figure.subplots()
    figure.colorbar(axes.imshow(shares, vmin=0, vmax=1, cmap="Blues"), label="share of power")
    if len(names) <= _MOST_NAMED:
        axes.set_xticks(range(len(names)), names, rotation=90, fontsize=8)
        axes.set_yticks(range(len(names)), names, fontsize=8)
    axes.set(xlabel="comes from", ylabel="shows in")
    return figure


def draw_region_patterns(patterns: Mapping[str, Mapping[str, float]]) -> Figure:
    """Bars, by title and region."""
    rows = math.ceil(len(patterns) / 2)
    names = list(next(iter(patterns.values())))
    figure = Figure(figsize=(9, rows * (0.7 + 0.16 * len(names))))
    grid = figure.subplots(rows, 2, sharey=True, squeeze=False).ravel()
    for axes, (title, values) in zip(grid, patterns.items(), strict=False):
        axes.barh(names, list(values.values()))
        axes.set_title(title, fontsize=9)
        axes.tick_params(labelsize=8)
    grid[0].invert_yaxis()
    for axes in grid[len(patterns) :]:
        axes.set_visible(False)
    return figure
