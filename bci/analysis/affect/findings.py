"""The affect study, for the terminal, the report and JSON."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Final

import numpy as np
from matplotlib.figure import Figure

from bci.analysis.affect.clusters import Cluster
from bci.analysis.affect.components import EVOKED_TIMES, Decomposition
from bci.analysis.affect.dipoles import standard_head
from bci.analysis.affect.regression import FEWEST_ACROSS, LEVEL, SHUFFLES, TARGETS, Score
from bci.analysis.affect.study import AffectStudy, Regression
from bci.analysis.affect.transfer import Estimates
from bci.analysis.report import (
    Findings,
    Notice,
    Paragraph,
    Part,
    Plot,
    Section,
    Table,
    figure_text,
)
from bci.analysis.scalp_maps import draw_patterns, shortened
from bci.study_models.affect import AFFECT_BANDS, CAVEAT, AffectModel

_TITLE: Final = "Valence and arousal"
_MOST_DRAWN: Final = 24
_TESTS: Final = (
    "r is Pearson's: 5-fold within a person, and across people with one left out. * beats chance: "
    f"p is at most {LEVEL:g} both by a one-sided t test on Fisher's z with Holm's correction, and "
    f"against {SHUFFLES} shuffles of the ratings."
)


def study_findings(
    study: AffectStudy, people: Sequence[Decomposition], simulated: bool
) -> Findings:
    sections = [Section("Result", [_caveat(simulated), *_results(study)]), _people(people)]
    if study.clusters:
        sections += [_clusters(study), _model(study)]
        table = _regression_table(study.regressions)
        sections.append(Section("Every regression", [table], folded=True))
    data = {
        "version": 1,
        "caveat": CAVEAT,
        "simulated": simulated,
        "bands": AFFECT_BANDS,
        "electrodes": study.electrodes,
        "people": [
            {"name": p.name, "trials": len(p.ratings), "rank": p.rank, "converged": p.converged}
            | {"places": p.places, "residual_variance": p.residual_variance}
            for p in people
        ],
        "clusters": [
            {"members": c.members, "place": c.places.mean(axis=0), "map": c.maps.mean(axis=0)}
            for c in study.clusters
        ],
        "regressions": study.regressions,
        "model": [
            {"scale": scale, "side": side} | vars(score)
            for (scale, side), score in study.model_scores.items()
        ],
    }
    who = f"{len(people)} {'people' if people[1:] else 'person'}"
    return Findings(_TITLE, f"{who}, {len(study.electrodes)} shared electrodes", sections, data)


def estimate_findings(
    model: AffectModel, people: Mapping[str, tuple[Sequence[float], Estimates]]
) -> Findings:
    """`people` has each one's onsets and estimates."""
    about = model.description
    names = [f"{output.scale} {output.side}" for output in about.outputs]
    rows = [
        ["r of", "Electrodes", "Trials", *names],
        ["the model", str(len(about.electrodes)), "", *(o.score_text for o in about.outputs)],
    ]
    rows += [
        [name, str(len(e.electrodes)), str(len(e.values)), *(figure_text(r, ".2f") for r in e.r)]
        for name, (_, e) in people.items()
    ]
    caption = "The model's r on people left out of its fit, then each person's here, if rated."
    estimates = {name: own for name, (_, own) in people.items()}
    parts: list[Part] = [_caveat(about.simulated), Table(rows, caption)]
    parts += [
        Plot(partial(_draw_estimates, name, own, names), "Estimates, from the person's own mean.")
        for name, own in list(estimates.items())[:_MOST_DRAWN]
    ]
    data = {
        "version": 1,
        "caveat": CAVEAT,
        "simulated": about.simulated,
        "outputs": [output.model_dump() for output in about.outputs],
        "people": [
            {"name": name, "electrodes": e.electrodes, "r": e.r}
            | {"onsets": onsets, "estimates": e.values}
            for name, (onsets, e) in people.items()
        ],
    }
    return Findings(_TITLE, "A fitted model on new recordings", [Section("Result", parts)], data)


def _caveat(simulated: bool) -> Notice:
    points = ["This comes from simulated signal, which says nothing about people."] * simulated
    return Notice("plain", CAVEAT, points)


def _results(study: AffectStudy) -> list[Part]:
    if not study.regressions:
        advice = (
            "No cluster of dipolar components holds half of the people, with enough ratings. "
            "Check the electrodes' names, record more, or ask for fewer --clusters."
        )
        return [Paragraph(advice)]
    found = study.regressions
    within, across = (sum(getattr(r, s).beats_chance for r in found) for s in ("within", "across"))
    shown = [r for r in found if r.within.beats_chance or r.across.beats_chance]
    text = f"Of {len(found)} regressions, {within} beat chance within people and {across} across."
    if not shown:
        shown = sorted(found, key=lambda r: -np.nan_to_num(r.across.r, nan=r.within.r))[:4]
        text += " Here are the best, whose r is flattered by that choice."
    return [
        Paragraph(text),
        _regression_table(shown),
        Paragraph(_TESTS),
        Plot(partial(_draw_scores, found), "Each cluster's r. A filled mark beats chance."),
    ]


def _score_cells(score: Score) -> list[str]:
    return [
        figure_text(score.r, ".2f") + "*" * score.beats_chance,
        figure_text(score.p_holm, ".2g"),
    ]


def _regression_table(regressions: Sequence[Regression]) -> Table:
    heading = ["Cluster", "Rating", "r within", "Holm p", "r across", "Holm p", *AFFECT_BANDS]
    rows = [
        [
            str(each.cluster),
            f"{each.scale} {each.side}",
            *_score_cells(each.within),
            *_score_cells(each.across),
            *(f"{slope:+.2f}" for slope in each.slopes),
        ]
        for each in regressions
    ]
    return Table([heading, *rows], "Under each band is its standardised slope.", (0, 1))


def _people(people: Sequence[Decomposition]) -> Section:
    rows = [
        [
            person.name,
            *map(str, (len(person.ratings), len(person.electrodes), person.rank, len(person.maps))),
            "yes" if person.converged else "no",
        ]
        for person in people
    ]
    heading = ["Person", "Trials", "Electrodes", "Components", "Kept", "ICA converged"]
    caption = "A component is kept if one dipole in the brain leaves at most 15 % of its map."
    return Section("People", [Table([heading, *rows], caption)])


def _clusters(study: AffectStudy) -> Section:
    rows = [["Cluster", "People", "Strongest at", "Right, mm", "Front, mm", "Up, mm", "Spread, mm"]]
    maps = {}
    for number, cluster in enumerate(study.clusters):
        mean, place = cluster.maps.mean(axis=0), cluster.places.mean(axis=0)
        spread = np.sqrt(cluster.places.var(axis=0).sum())
        millimetres = [str(round(1e3 * metres)) for metres in (*place, spread)]
        strongest = study.electrodes[np.abs(mean).argmax()]
        rows.append([str(number), str(len(cluster.members)), strongest, *millimetres])
        if number < _MOST_DRAWN:
            maps[f"Cluster {number}"] = dict(zip(study.electrodes, mean.tolist(), strict=True))
    parts: list[Part] = [
        Table(rows, "Mean dipoles in a standard sphere, from midway between the ears.", (0, 2)),
        Plot(partial(_draw_sources, study.clusters), "Each member's dipole, and evoked responses."),
        Plot(partial(draw_patterns, maps), "Each cluster's mean scalp map."),
    ]
    return Section("Clusters", parts)


def _model(study: AffectStudy) -> Section:
    title = "The model for new people"
    if not study.model:
        return Section(title, [Paragraph(f"It takes {FEWEST_ACROSS} people with enough ratings.")])
    rows = [
        [" ".join(target), str(len(score.by_person)), *_score_cells(score)]
        for target, score in study.model_scores.items()
    ]
    caption = "All clusters together, through their weights, on each person left out."
    return Section(title, [Table([["Rating", "People", "r", "Holm p"], *rows], caption)])


def _draw_scores(regressions: Sequence[Regression]) -> Figure:
    figure = Figure((9.0, 4.6))
    grid = figure.subplots(2, 2, sharex=True, sharey=True).ravel()
    for axes, target in zip(grid, TARGETS, strict=True):
        own = [each for each in regressions if (each.scale, each.side) == target]
        axes.axhline(0, color="0.7", linewidth=0.8)
        for shift, scheme, colour in ((-0.15, "within", "C0"), (0.15, "across", "C1")):
            scores: list[Score] = [getattr(each, scheme) for each in own]
            fills = [colour if score.beats_chance else "white" for score in scores]
            x, r = [each.cluster + shift for each in own], [score.r for score in scores]
            axes.scatter(x, r, 24, fills, edgecolors=colour, label=scheme, zorder=2)
        axes.set(title=" ".join(target), ylim=(-1, 1.05))
        axes.locator_params(axis="x", integer=True)
    grid[0].legend(loc="lower left", ncols=2, fontsize=8)
    figure.supxlabel(f"Cluster\n{CAVEAT}", fontsize=9)
    figure.supylabel("r", fontsize=10)
    return figure


def _draw_sources(clusters: Sequence[Cluster]) -> Figure:
    figure, head = Figure((9.6, 3.3)), standard_head()
    above, side, evoked = figure.subplots(1, 3)
    turn = np.linspace(0, 2 * np.pi, 100)
    rim = head.brain_radius * np.array([np.cos(turn), np.sin(turn)]).T
    for axes, shown, title in ((above, [0, 1], "From above"), (side, [1, 2], "From the right")):
        axes.plot(*(rim + head.centre[shown]).T, color="0.5", linewidth=1)
        for number, cluster in enumerate(clusters):
            axes.plot(*cluster.places[:, shown].T, ".", color=f"C{number}", alpha=0.7)
            axes.annotate(str(number), cluster.places[:, shown].mean(axis=0), fontsize=9)
        axes.set(title=title, aspect="equal")
        axes.set_axis_off()
    for number, cluster in enumerate(clusters):
        evoked.plot(1e3 * EVOKED_TIMES, cluster.evoked.mean(axis=0), color=f"C{number}", lw=1)
    evoked.set(xlabel="ms", ylabel="SD")
    return figure


def _draw_estimates(person: str, estimates: Estimates, names: Sequence[str]) -> Figure:
    figure = Figure((8.0, 2.6))
    axes = figure.add_subplot()
    axes.plot(estimates.values, linewidth=1)
    axes.set(title=shortened(person, 60), xlabel=f"Trial\n{CAVEAT}", ylabel="SD")
    figure.legend(names, loc="outside right center", fontsize=8)
    return figure
