"""A localisation for the terminal, the report and `--json`."""

from functools import partial

from bci.analysis.report import Findings, Notice, Part, Plot, Section, Table
from bci.analysis.source_plots import draw_map
from bci.analysis.sources.localisation import Localisation
from bci.preprocessing.stored_inverse import shown_unit

_DEPENDABLE_TRIALS = 20


def findings_of(found: Localisation, name: str) -> Findings:
    start, stop = found.window_s
    unit, factor = shown_unit(found.regions.unit)
    rows = [
        [
            label,
            str(found.trials[label]),
            *(f"{1000 * each:.0f}" for each in peak),
            f"{1000 * found.latencies_s[label]:.0f}",
            f"{factor * found.maps[label].max():.3g}",
            found.peak_regions[label] or "–",
        ]
        for label, peak in found.peaks.items()
    ]
    heading = ["Condition", "Trials", "x (mm)", "y (mm)", "z (mm)", "At (ms)", unit, "Region"]
    caption = "Head coordinates: x is to the right, y to the front, and z up."
    peaks: list[Part] = [Table([heading, *rows], caption, (0, 7))]
    notes = list(found.notes)
    if (fewest := min(found.trials.values())) < _DEPENDABLE_TRIALS:
        notes.append(
            f"The smallest condition has only {fewest} in its mean, so a peak may be noise."
        )
    if notes:
        peaks.append(Notice("plain", "About the data", notes))
    maps = [
        Plot(
            partial(draw_map, found.positions, factor * values, unit, found.peaks[label]),
            f"{label}: each source's RMS at the time of the peak. The cross is the peak.",
        )
        for label, values in found.maps.items()
    ]
    regions = list(found.regions.parts("The RMS over each region's sources."))
    fields = ("peaks", "latencies_s", "peak_regions", "trials", "method", "window_s", "head_model")
    return Findings(
        f"Sources of {name}",
        f"{found.method} · {start:.3f} to {stop:.3f} s · {found.head_model}",
        [Section("Peaks", peaks), Section("Maps", maps), Section("Regions", regions)],
        {field: getattr(found, field) for field in fields}
        | {"regions": found.regions.as_json(), "notes": notes},
    )
