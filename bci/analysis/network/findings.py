"""The networks in words, tables, pictures and JSON."""

import itertools
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any, Final

import numpy as np

from bci.analysis.network.design import Design
from bci.analysis.network.drawing import draw_clusters, draw_pair
from bci.analysis.network.group import LEVEL, Cluster, cosine_similarity
from bci.analysis.network.study import Analysis
from bci.analysis.report import Findings, Notice, Paragraph, Part, Plot, Section, Table, figure_text
from bci.analysis.statistics import corrected, one_sample_t, p_against_null
from bci.arrays import Floats
from bci.channels import listed, name_key

_SWITCH_PAIR: Final = {"pz", "p4"}
_CLUSTER_HEADING: Final = (
    "Cluster", "Pairs", "Peak z", "At (s)", "Rise", "p", "p overall", "Above null (s)", "Edges"
)  # fmt: skip


def network_findings(
    people: Sequence[str], design: Design, analyses: Sequence[Analysis], reference: str, null: str
) -> Findings:
    # Each round's greatest rise in any analysis, against which a p allows for all of them.
    highest = np.max([own.networks.surrogate_rises for own in analyses], axis=0)
    overall = [_p_overall(own.networks.clusters, highest) for own in analyses]
    couples = [(a, b) for a, b in itertools.combinations(analyses, 2) if a.band == b.band]
    similarities = [cosine_similarity(a.networks, b.networks) for a, b in couples]
    pair_sections, pair_tests = _pz_p4(analyses, couples)
    sections = [
        Section("Result", [_verdict(analyses, overall, len(highest))]),
        *itertools.starmap(_clusters, zip(analyses, overall, strict=True)),
        *pair_sections,
    ]
    if couples:
        tables = [
            _similarity(*own, cells) for own, cells in zip(couples, similarities, strict=True)
        ]
        sections.append(Section("Cosine similarity of the clusters' edges", tables))
    method = [*design.describe(), f"Reference: {reference}", f"People: {', '.join(people)}"]
    sections.append(Section("What was analysed", [*map(Paragraph, method)], folded=True))
    first = analyses[0].networks
    data = {
        "version": 1,
        "people": people,
        **asdict(design.markers),
        "channels": first.channels,
        "reference": reference,
        "rounds": len(highest),
        "null": null,
        "pairs": first.pairs,
        "times": first.times,
        "response_times": first.response_times,
        "networks": list(map(_network_data, analyses, overall)),
        "similarities": [
            {"band": a.band, "conditions": [a.condition, b.condition], "cosine": cells}
            for (a, b), cells in zip(couples, similarities, strict=True)
        ],
        "pz_p4": pair_tests,
    }
    subtitle = (
        f"{len(people)} {'people' if people[1:] else 'person'}, {len(first.pairs)} pairs, "
        f"{len(highest)} surrogate rounds ({null})"
    )
    return Findings("Functional networks", subtitle, sections, data)


def _p_overall(clusters: Sequence[Cluster], highest: Floats) -> Floats:
    rises = [cluster.rise for cluster in clusters]
    return p_against_null(rises, highest) if len(highest) else np.full(len(rises), np.nan)


def _network_data(analysis: Analysis, overall: Floats) -> dict[str, Any]:
    networks = analysis.networks
    clusters = zip(networks.clusters, overall, strict=True)
    return {
        "condition": analysis.condition,
        "band": analysis.band,
        "band_hz": networks.band_hz,
        "trials": networks.trials,
        "pseudo_f": networks.pseudo_f,
        "clusters": [asdict(cluster) | {"p_overall": p} for cluster, p in clusters],
        "z_wpli": networks.z_wpli.round(4),
    }


def _verdict(analyses: Sequence[Analysis], overall: Sequence[Floats], rounds: int) -> Notice:
    if not rounds:
        return Notice("plain", "No test was made. Noise falls into clusters too.")
    found = [
        (f"{analysis.title}: {_edges(cluster)}, peak at {cluster.peak_s:.2f} s", p <= LEVEL)
        for analysis, own in zip(analyses, overall, strict=True)
        for cluster, p in zip(analysis.networks.clusters, own, strict=True)
        if cluster.p <= LEVEL or cluster.spans_s
    ]
    weak = f" (only by itself, not allowing for all {len(analyses)} analyses)"
    points = [text + weak * (not is_firm) for text, is_firm in found]
    if any(is_firm for _, is_firm in found):
        return Notice("good", "Coupling rises above the surrogates after the stimulus.", points)
    return Notice("plain", "Nothing rises above the surrogates overall.", points)


def _edges(cluster: Cluster) -> str:
    return listed(["-".join(pair) for pair in cluster.pairs], 4)


def _clusters(analysis: Analysis, overall: Floats) -> Section:
    networks = analysis.networks
    rows = [
        [
            str(number),
            str(len(cluster.pairs)),
            *(
                figure_text(value, ".2f")
                for value in (cluster.peak_z, cluster.peak_s, cluster.rise)
            ),
            *(figure_text(value, ".3f") for value in (cluster.p, p)),
            listed([f"{start:.2f}–{end:.2f}" for start, end in cluster.spans_s], 3) or "–",
            _edges(cluster),
        ]
        for number, (cluster, p) in enumerate(zip(networks.clusters, overall, strict=True), 1)
    ]
    caption = f"Trials of each person: {listed([str(count) for count in networks.trials], 24)}"
    plot = Plot(
        partial(draw_clusters, networks), "Shading is where a mean is above the surrogates."
    )
    return Section(analysis.title, [Table([_CLUSTER_HEADING, *rows], caption, (7, 8)), plot])


def _similarity(first: Analysis, second: Analysis, cells: Floats) -> Table:
    heading = [first.band, *(f"{second.condition} {at + 1}" for at in range(cells.shape[1]))]
    rows = [
        [f"{first.condition} {number}", *(f"{value:.2f}" for value in row)]
        for number, row in enumerate(cells, 1)
    ]
    return Table([heading, *rows])


def _pz_p4(
    analyses: Sequence[Analysis], couples: Sequence[tuple[Analysis, Analysis]]
) -> tuple[list[Section], list[dict[str, Any]]]:
    """The pair that the published study found to tell a switch from a repeat."""
    pairs = [set(map(name_key, pair)) for pair in analyses[0].networks.pairs]
    if _SWITCH_PAIR not in pairs or not couples:
        return [], []
    at = pairs.index(_SWITCH_PAIR)
    outcomes = [one_sample_t(a.mean_z[:, at] - b.mean_z[:, at]) for a, b in couples]
    adjusted = corrected([outcome.p for outcome in outcomes], "fdr_bh")
    rows = [["Band", "Conditions", "Mean z of each", "Paired t", "p", "p (FDR)"]]
    tests = []
    for (a, b), outcome, p in zip(couples, outcomes, adjusted, strict=True):
        names, means = [a.condition, b.condition], [own.mean_z[:, at].mean() for own in (a, b)]
        figures = map(figure_text, (outcome.statistic, outcome.p, p))
        rows.append([a.band, ", ".join(names), "{:.2f}, {:.2f}".format(*means), *figures])
        test = {"t": outcome.statistic, "df": outcome.df, "p": outcome.p, "p_fdr": p}
        tests.append({"band": a.band, "conditions": names, "mean_z": means, **test})
    parts: list[Part] = [Table(rows, "Over the epoch after the stimulus", (0, 1))]
    for band in dict.fromkeys(own.band for own in analyses):
        curves = {own.condition: own.networks.z_wpli[at] for own in analyses if own.band == band}
        parts.append(Plot(partial(draw_pair, analyses[0].networks.times, curves), band))
    return [Section("Pz-P4", parts)], tests
