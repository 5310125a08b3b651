"""Connects to an amplifier's server, with a limit on every wait."""

import re
import socket
from typing import Final

from devices.amplifiers.amplifier import AmplifierLostError, Request
from devices.errors import DeviceError

TIMEOUT_S: Final = 2.0


class Server:
    def __init__(self, request: Request, default_port: int, how_to_start: str) -> None:
        if request.address is None:
            raise DeviceError(
                f"{request.device} needs its server's address, as in localhost:{default_port}"
            )
        parts = re.fullmatch(r"([\w.-]{1,253})(?::(\d{1,5}))?", request.address, re.ASCII)
        if not parts or not 0 < int(parts[2] or default_port) < 65536:
            raise DeviceError(f"{request.address!r:.60} is no address; give HOST or HOST:PORT")
        self._address = parts[1], int(parts[2] or default_port)
        self._how_to_start = how_to_start
        self.name = f"the {request.device} server at {parts[1]}:{self._address[1]}"
        self.reached = ""
        """The address behind the name, at the last connection."""

    def connect(self) -> socket.socket:
        try:
            link = socket.create_connection(self._address, TIMEOUT_S)
        except (OSError, UnicodeError) as error:
            raise self.lost(error) from error
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            self.reached = "{}:{}".format(*link.getpeername())
        except OSError as error:
            link.close()
            raise self.lost(error) from error
        return link

    def lost(self, cause: object) -> AmplifierLostError:
        reason = getattr(cause, "strerror", None) or cause
        return AmplifierLostError(f"{self.name} is out of reach ({reason}); {self._how_to_start}")
