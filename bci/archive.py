"""How a model of any kind is stored: a zip of `model.json` and `.npy` arrays. It runs no code.

An array of bytes whose name ends in `.onnx` is stored as that file.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Final, TypeVar, cast

import numpy as np

from bci.arrays import Floats
from bci.errors import InputError
from bci.files import replacing, require_file

DECODER_FORMAT: Final = "bci-hand model"
DECODER_VERSION: Final = 2
AFFECT_FORMAT: Final = "bci-hand affect model"
INVERSE_FORMAT: Final = "bci-hand inverse"
_KINDS: Final = {
    DECODER_FORMAT: ("a decoder for the hand", "a model from `bci train`"),
    AFFECT_FORMAT: (
        "an affect model, which never drives the hand and goes in monitors.affect.model",
        "a model from `bci analyze affect --out`",
    ),
    INVERSE_FORMAT: (
        "an inverse, which goes in input.inverse",
        "an inverse from `bci analyze sources --out`",
    ),
}
"""What a file of each format is, and what to give where that format is expected."""
_MOST_BYTES: Final = 512 << 20
_Model = TypeVar("_Model")


def holds_model(path: Path) -> bool:
    """Of any kind. A damaged one is known by its name."""
    if path.suffix.lower() == ".bcimodel":
        return True
    with suppress(zipfile.BadZipFile, OSError):  # then it is some other file, or none
        if path.is_file():
            with zipfile.ZipFile(path) as archive:
                return "model.json" in archive.namelist()
    return False


def write_archive(path: Path, description: str, arrays: Mapping[str, Floats]) -> None:
    with replacing(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("model.json", description)
        for name, array in arrays.items():
            if array.dtype == np.uint8:
                archive.writestr(name, array.tobytes())
                continue
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)


def read_archive(
    path: Path, expected: str, newest: int, build: Callable[[bytes, dict[str, Floats]], _Model]
) -> _Model:
    """`expected` is a format, and `newest` its version. `build` may raise ValueError."""
    require_file(path, "model", _MOST_BYTES)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                raise ValueError("it unpacks to too much")
            members = {name: archive.read(name) for name in archive.namelist()}
        text = members.pop("model.json")
        stated = json.loads(text)
        version, found = stated["version"], stated.get("format")
        if found != expected and found in _KINDS:
            raise InputError(f"{path} is {_KINDS[found][0]}; give {_KINDS[expected][1]}")
        if isinstance(version, int) and version > newest:
            raise InputError(f"the model {path} has version {version}; upgrade bci-hand to use it")
        arrays = {name.removesuffix(".npy"): _array(name, data) for name, data in members.items()}
        return build(text, arrays)
    except InputError:
        raise
    except (
        zipfile.BadZipFile, zlib.error, EOFError, OSError, LookupError, TypeError, ValueError,
        RuntimeError, MemoryError,
    ) as error:  # fmt: skip
        reason = str(error).partition("\n")[0]
        raise InputError(
            f"{path} is damaged or no model ({reason}); restore it or train again"
        ) from error


def _array(name: str, data: bytes) -> Floats:
    if name.endswith(".onnx"):
        return cast(Floats, np.frombuffer(data, np.uint8))
    array = np.load(io.BytesIO(data), allow_pickle=False)
    if (
        not isinstance(array, np.ndarray)
        or array.dtype != np.float64
        or not np.isfinite(array).all()
    ):
        raise ValueError("an array holds something other than finite numbers")
    return array
