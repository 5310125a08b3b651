"""What `bci inspect` says of a model."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

from bci.channels import listed
from bci.cli.output import show, show_json
from bci.decoders.model import Model, load_model
from safety.hazards import model_problem
from safety.policy import MODEL_LIFETIME_DAYS


def show_model(path: Path, *, as_json: bool) -> None:
    model = load_model(path)
    about = model.description
    if as_json:
        apart = {"stored": True, "partner": {"stored"}}
        shown = about.model_dump(mode="json", exclude=apart)  # type: ignore[arg-type]
        show_json(shown | {"identity": model.identity, "carries": model.stored.own})
        return
    last_day = (about.trained_at + timedelta(days=MODEL_LIFETIME_DAYS)).date()
    age = model_problem(about.trained_at, datetime.now(UTC)) or f"can be armed until {last_day}"
    actions = (model.stored.own or {}).get("actions", {})
    does = {name: f" -> {action}" for name, action in actions.items()}
    classes = (f"{n} ({about.trials.get(n, 0)} trials){does.get(n, '')}" for n in about.classes)
    lines = [
        f"{path}: model {model.identity}, version {about.version}",
        f"Trained: {about.trained_at:%Y-%m-%d %H:%M %Z}; {age}",
        f"Classes: {', '.join(classes)}",
        f"Threshold: {about.threshold:g}",
        *(line for part in (model, model.partner) if part for line in _input_lines(part)),
    ]
    if about.held_out and about.held_out.hit_rate is not None:
        lines.append(f"Held out in training: {about.held_out.hit_rate:.0%} of cues hit")
    if model.stored.own is None:
        lines.append("It does not carry its settings: use it with the CONFIG of its training.")
    show("\n".join(lines))


def _input_lines(model: Model) -> list[str]:
    layout, settings = model.description.layout, model.description.settings
    features, own = settings.get("decoder.features"), model.description.classifier
    return [
        f"Input: {len(layout.channels)}{' simulated' * layout.simulated} "
        f"{str(settings.get('input.kind')).upper()} channels at {layout.rate:g} Hz: "
        f"{listed(layout.names, 24)}",
        *(f"  Left out: {name}, {fault}" for name, fault in model.description.left_out.items()),
        f"  Decoder: {own.name if own else settings.get('decoder.kind')} on "
        f"{', '.join(map(str, features)) if isinstance(features, list) else features}, "
        f"over {settings.get('window.length_s')} s",
    ]
