from collections.abc import Sequence
from pathlib import Path

from bci.errors import InputError
from bci.settings.load import load_settings
from bci.settings.root import Settings
from bci.settings.stored import stored_in


def settings_for(config: str | None, overrides: Sequence[str], model: Path | None) -> Settings:
    if model is None and config is None:
        raise InputError("give a profile or a settings file, or a model, which carries its own")
    try:
        stored = stored_in(model) if model else None
    except InputError:
        if config is None:
            raise
        # Loading the model will report it. Until then a closed hand must still be reachable.
        stored = None
    return load_settings(config, overrides, stored)
