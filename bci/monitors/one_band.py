"""The live front end, set to measure one band's covariance and nothing else."""

from bci.channels import Layout
from bci.features.frontend import Frontend
from bci.settings.decoding import DecoderSettings, WindowSettings, WpliSettings
from bci.settings.root import Settings


def band_frontend(
    layout: Layout, settings: Settings, band_hz: tuple[float, float], window_s: float, hop_s: float
) -> Frontend:
    measuring = {
        "window": WindowSettings(length_s=window_s, hop_s=hop_s),
        "decoder": DecoderSettings(features=("tangent",), bands_hz=(band_hz,)),
        "wpli": WpliSettings(bands={}),
    }
    return Frontend(layout, settings.model_copy(update=measuring))
