"""Where in the brain MEG comes from."""

from bci.analysis.sources.localisation import Localisation, localise

__all__ = ["Localisation", "localise"]
