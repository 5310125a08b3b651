"""Which device has just been opened, so that its stream is not taken for another's."""

import socket
from pathlib import Path
from typing import Final

from devices.amplifiers.amplifier import Description, Request
from devices.errors import DeviceError
from devices.ports import port_identity

_MACHINE_ID: Final = Path("/etc/machine-id")


def identify(request: Request, description: Description) -> str:
    """Empty if nothing tells. A port or an address means something only on its own machine."""
    own = description.identity
    if not own and request.address:
        try:
            place = port_identity(request.address)
        except DeviceError:
            place = request.address  # a plug-in's own kind of address, which only looks like ours
        own = repr((place, sorted(request.options.items())))
    if not own:
        return ""
    # Small computers often keep the host name that they came with.
    machine = socket.gethostname(), _MACHINE_ID.read_bytes() if _MACHINE_ID.is_file() else b""
    inputs = [(each.label, each.kind, each.unit) for each in description.inputs]
    return repr((machine, request.device, own, float(description.rate), inputs))
