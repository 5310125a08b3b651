"""Tells one device's stream from another's of the same name (S19).

Our streams have the id `bci-hand/NAME/DIGEST`. The bare `bci-hand/NAME` names no device: it is
what older senders give every one, and what we send when the device cannot be told.
"""

import hashlib
from typing import Any


def source_id(stream: str, device: str = "") -> str:
    """`device` is any text that only this device gives. It is hashed: anyone can read an id."""
    digest = hashlib.sha256(device.encode(errors="backslashreplace")).hexdigest()[:16]
    return f"bci-hand/{stream}/{digest}" if device else f"bci-hand/{stream}"


def has_id(info: Any, wanted: str) -> bool:
    """The bare id finds our stream of that name, whatever its device."""
    own: str = info.source_id()
    return own == wanted or (wanted == source_id(info.name()) and own.startswith(f"{wanted}/"))


def source_of(info: Any) -> str:
    """A sender that names no device is the same only for as long as its outlet lives.

    Many programs have one id built in, so the host counts too.
    """
    is_named = info.source_id().strip() not in ("", source_id(info.name()).strip())
    sender = f"id {info.source_id()!r}" if is_named else f"outlet {info.uid()}"
    return f"{sender} on {info.hostname()!r}"


def are_different_devices(first: str | None, second: str | None) -> bool:
    """Of two sources: whether that is certain, as it is not if either names no device."""
    return first != second and all(str(source).startswith("id ") for source in (first, second))
