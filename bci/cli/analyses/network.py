from typing import Annotated

import typer

from bci.analysis.nulls import Null
from bci.cli.findings import Files, People, Report, Seed
from bci.cli.options import Json, Overrides, finite
from bci.cli.task_options import Responses, Stimuli


def command(
    files: Files,
    events: Stimuli = None,
    responses: Responses = None,
    conditions: Annotated[
        str | None,
        typer.Option(
            help="Of switch, repeat, the stimuli and all, with commas between. "
            "[default: switch and repeat for two stimuli]"
        ),
    ] = None,
    channels: Annotated[
        str | None,
        typer.Option(help="3 to 32, with commas between. [default: 15 of the 10-20 system]"),
    ] = None,
    bands: Annotated[
        str | None,
        typer.Option("--bands", "--band", help="Such as alpha,20-30. [default: alpha,beta1,beta2]"),
    ] = None,
    reference: Annotated[
        str | None,
        typer.Option(help="none, average, rest, or channels with commas between. [default: none]"),
    ] = None,
    cycles: Annotated[
        float, typer.Option(min=2, max=20, callback=finite, help="Of each Morlet wavelet.")
    ] = 5,
    dtw_band: Annotated[
        int, typer.Option(min=0, max=199, help="How far DTW may warp, of an epoch's 200 points.")
    ] = 15,
    rounds: Annotated[
        int, typer.Option(min=0, max=1000, help="Of surrogates: 19 or more, or 0 for no test.")
    ] = 50,
    null: Annotated[
        Null, typer.Option(help="Move whole trials in time, or shuffle samples as the study did.")
    ] = Null.ROTATE,
    seed: Seed = 0,
    people: People = "auto",
    report: Report = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Find which pairs of electrodes couple after a stimulus, and when, by event-locked wPLI."""
    import json

    from bci.cli.findings import check_report, deliver, people_of, progress_bar, words
    from bci.cli.output import tell
    from bci.cli.reading import open_recording
    from bci.settings.load import load_settings

    check_report(report, files)
    overrides = list(overrides or ())
    if reference is not None:
        is_kind = reference.lower() in ("none", "average", "rest")
        value = json.dumps(reference if is_kind else words(reference), ensure_ascii=False)
        overrides.append(f"filters.reference={value}")
    settings = load_settings(None, overrides)
    recordings = {
        person.name: [open_recording(path, settings) for path in person.files]
        for person in people_of(files, people)
    }

    from bci.analysis.network.design import Wishes, design_study
    from bci.analysis.network.findings import network_findings
    from bci.analysis.network.study import run_study

    wishes = Wishes(
        words(events), words(responses), words(conditions), words(channels), words(bands), cycles
    )
    design = design_study(recordings, wishes, settings)
    tell("\n".join(design.describe()))
    with progress_bar() as progress:
        analyses = run_study(
            recordings,
            design,
            settings,
            dtw_band=dtw_band,
            rounds=rounds,
            null=null,
            seed=seed,
            progress=progress,
        )
    used = settings.filters.reference
    used_name = used if isinstance(used, str) else ", ".join(used) or "none"
    findings = network_findings(list(recordings), design, analyses, used_name, null.value)
    deliver(findings, report, as_json)
