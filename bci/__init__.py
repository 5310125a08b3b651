"""A real-time brain-computer interface for a prosthetic hand."""

import importlib
import sys
from typing import TYPE_CHECKING

from bci.errors import InputError
from bci.moves import MovedFinder

if TYPE_CHECKING:
    from bci.decoders.model import Model, load_model
    from bci.library.decoding import OnlineDecoder, decode
    from bci.library.learning import evaluate, train
    from bci.pipeline.update import Update
    from bci.runtime.service_client import connect

__all__ = [
    "InputError",
    "Model",
    "OnlineDecoder",
    "Update",
    "connect",
    "decode",
    "evaluate",
    "load_model",
    "train",
]
_HOMES = {
    "Model": "decoders.model",
    "load_model": "decoders.model",
    "OnlineDecoder": "library.decoding",
    "connect": "runtime.service_client",
    "decode": "library.decoding",
    "evaluate": "library.learning",
    "train": "library.learning",
    "Update": "pipeline.update",
}

# First, so that a file left behind by an older install cannot answer instead.
sys.meta_path.insert(0, MovedFinder())

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        """Lazy, so that `import bci` and a stop from the command line load no numerics."""
        if name not in _HOMES:
            raise AttributeError(f"module 'bci' has no attribute {name!r}")
        return getattr(importlib.import_module(f"bci.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
