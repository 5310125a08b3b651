"""The settings of a hybrid pipeline's second stream."""

from bci.errors import InputError
from bci.settings.load import IN_THE_MODEL, load_settings
from bci.settings.root import Settings
from bci.settings.stored import StoredSettings


def partner_settings(settings: Settings, stored: StoredSettings | None = None) -> Settings | None:
    """Those of the EMG stream, with the classes of `settings`; None unless they are hybrid.

    `stored` are those of the EMG part of a model.
    """
    name = settings.hybrid.emg
    if name is None:
        return None
    partner = load_settings(
        None if name == IN_THE_MODEL else name, settings.hybrid.overrides, stored
    )
    if partner.input.kind != "emg" or partner.decoder.kind == "force" or partner.hybrid.emg:
        raise InputError(f"hybrid.emg: {name} does not decode EMG gestures; use emg-gestures")
    if settings.input.kind == "emg":
        raise InputError("hybrid.emg adds EMG to EEG or MEG; set input.kind to one of those")
    evidence = partner.evidence.model_copy(update={"idle": settings.evidence.idle})
    shared = {"classes": settings.classes, "actions": settings.actions, "evidence": evidence}
    return partner.model_copy(update=shared)
