"""Where in the brain MEG comes from."""

from bci.analysis.sources.head import HeadModel, head_model
from bci.analysis.sources.localisation import Localisation, localise
from bci.analysis.sources.regions import regions_of

__all__ = ["HeadModel", "Localisation", "head_model", "localise", "regions_of"]
