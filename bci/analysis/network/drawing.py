"""Each cluster's edges on the scalp, beside its mean curves."""

from collections.abc import Mapping, Sequence
from typing import Final

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from bci.analysis.network.curves import Pair
from bci.analysis.network.group import Networks
from bci.analysis.scalp_maps import electrode_places, shortened
from bci.arrays import Floats
from bci.channels import name_key

_RIM: Final = 1.2
_ROW_INCHES: Final = 1.9


def draw_clusters(networks: Networks) -> Figure:
    clusters = networks.clusters
    columns = 2 if clusters[0].response_mean is None else 3
    figure = Figure((3.1 * columns, _ROW_INCHES * len(clusters) + 0.4))
    grid = figure.subplots(len(clusters), columns, squeeze=False, width_ratios=[3, 5, 4][:columns])
    for number, (cluster, (head, *panels)) in enumerate(zip(clusters, grid, strict=True)):
        colour = f"C{number}"
        _draw_edges(head, networks.channels, cluster.pairs, colour)
        count = len(cluster.pairs)
        head.set_title(f"Cluster {number + 1}: {count} pair{'s' * (count > 1)}", fontsize=9)
        curves = ((networks.times, cluster.mean), (networks.response_times, cluster.response_mean))
        for axes, (times, mean) in zip(panels, curves, strict=False):
            _draw_zero(axes)
            axes.plot(times, mean, color=colour)
            if axes is not grid[0, 1]:
                axes.sharey(grid[0, 1])
        panels[0].set_ylabel("z-wPLI")
        for start, end in cluster.spans_s:
            panels[0].axvspan(start, end, color=colour, alpha=0.2)
    for axes, event in zip(grid[-1, 1:], ("stimulus", "response"), strict=False):
        axes.set_xlabel(f"Seconds from the {event}")
    grid[0, 1].autoscale()
    return figure


def draw_pair(times: Floats, curves: Mapping[str, Floats]) -> Figure:
    figure = Figure((4.2, 2.8))
    axes = figure.add_subplot()
    _draw_zero(axes)
    lines = [axes.plot(times, curve)[0] for curve in curves.values()]
    axes.legend(lines, [shortened(label, 24) for label in curves])
    axes.set(xlabel="Seconds from the stimulus", ylabel="z-wPLI")
    return figure


def _draw_zero(axes: Axes) -> None:
    axes.axhline(0, color="0.75", linewidth=0.8)
    axes.axvline(0, color="0.75", linewidth=0.8)


def _draw_edges(axes: Axes, names: Sequence[str], pairs: Sequence[Pair], colour: str) -> None:
    """Channels whose names give no places stand in a ring, with no head."""
    known = electrode_places()
    if all(name_key(name) in known for name in names):
        places = {name: known[name_key(name)] for name in names}
        axes.add_patch(Circle((0, 0), _RIM, fill=False, color="0.3"))
        axes.plot([-0.13, 0, 0.13], [_RIM, _RIM + 0.15, _RIM], color="0.3", linewidth=1)
    else:
        angles = np.linspace(0, 2 * np.pi, len(names), endpoint=False)
        places = dict(zip(names, np.column_stack([np.sin(angles), np.cos(angles)]), strict=True))
    for first, second in pairs:
        ends = np.column_stack([places[first], places[second]])
        axes.plot(*ends, color=colour, linewidth=2.0 if len(pairs) < 10 else 0.6)
    box = {"facecolor": "white", "edgecolor": "none", "pad": 0.3, "alpha": 0.8}
    for name, (x, y) in places.items():
        axes.text(x, y, shortened(name, 10), ha="center", va="center", fontsize=6, bbox=box)
    axes.set(xlim=(-1.4, 1.4), ylim=(-1.35, 1.4), aspect="equal")
    axes.set_axis_off()
