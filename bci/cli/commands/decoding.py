from pathlib import Path
from typing import Annotated

import typer

from bci.cli.options import Config, Json, ModelPath, Overrides
from bci.cli.output import show, show_json, tell


def register(app: typer.Typer) -> None:
    app.command()(train)
    app.command()(decode)


def train(
    config: Config,
    files: Annotated[list[Path], typer.Argument(help="Annotated recordings.")],
    out: Annotated[Path, typer.Option(help="Where to write the model.")],
    idle: Annotated[list[Path] | None, typer.Option(help="A recording that is all rest.")] = None,
    network: Annotated[
        Path | None,
        typer.Option(help="A trained ONNX network over windows of samples, to embed as decoder."),
    ] = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Fit a decoder on annotated recordings."""
    from bci.cli.reading import open_recording
    from bci.files import require_writable
    from bci.settings.load import load_settings

    settings = load_settings(config, overrides or ())
    require_writable(out, inputs=(*files, *(idle or ()), Path(config), *filter(None, [network])))
    recordings, resting = (
        [open_recording(path, settings) for path in paths] for paths in (files, idle or ())
    )

    from bci.decoders.catalogue import find_decoder
    from bci.decoders.model import save_model
    from bci.training import fitting

    model = fitting.train(recordings, settings, resting, estimator=network)
    save_model(model, out)
    about = model.description
    for caution in fitting.cautions(model, settings, [*recordings, *resting]):
        tell(f"warning: {caution}")
    if as_json:
        summary = about.model_dump(include={"trials", "threshold", "held_out"})
        show_json({"model": str(out), "identity": model.identity} | summary)
        return
    counts = ", ".join(f"{count} {name}" for name, count in about.trials.items())
    learnt = f"trials: {counts}; threshold {about.threshold:g}"
    if not find_decoder(settings.decoder.kind).cued:
        learnt = f"grip force from {settings.force.channel}"
    simulated = " simulated" * about.layout.simulated
    show(
        f"Wrote {out}: {len(about.layout.channels)}{simulated} channels at "
        f"{about.layout.rate:g} Hz; {learnt}."
    )


def decode(
    given: Annotated[
        list[str],
        typer.Argument(
            metavar="[CONFIG] FILE",
            help="A recording, after a settings file or profile unless the model's own will do.",
        ),
    ],
    model: ModelPath,
    overrides: Overrides = None,
    as_json: Annotated[bool, typer.Option("--json", hidden=True)] = True,
) -> None:
    """Run the live pipeline over a recording, flat out. Prints one JSON line an update."""
    from bci.cli.model_settings import settings_for
    from bci.cli.reading import open_recording

    if len(given) > 2:
        raise typer.BadParameter("give one recording, and at most one CONFIG before it")
    file = Path(given[-1])
    settings = settings_for(given[0] if len(given) == 2 else None, overrides or (), model)

    from bci.decoders.model import load_model
    from bci.pipeline.rerun import differences, rerun

    trained, recording = load_model(model), open_recording(file, settings)
    for difference in differences(recording, settings, trained):
        tell(f"warning: {difference}")
    decoded, problem = False, "it is shorter than the window"
    for update in rerun(recording, settings, trained):
        line: dict[str, object] = {
            "t": update.frame.t,
            "probabilities": update.probabilities,
            "command": update.command,
        }
        if settings.force.channel or update.force is not None or update.closure is not None:
            line |= {"force": update.force, "force_sd": update.force_sd, "closure": update.closure}
            line["grip_force"] = update.grip_force
        if update.left_out:
            line["left_out"] = update.left_out
        show_json(line | {"note": update.problem or update.veto})
        decoded |= update.probabilities is not None
        if update.frame.usable_age_s is None and update.problem:
            problem = update.problem
    if not decoded:
        tell(f"warning: nothing in {file} could be decoded: {problem}")
