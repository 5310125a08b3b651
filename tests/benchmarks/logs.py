"""Made-up logs of a hand."""

from itertools import pairwise

import numpy as np


def log_of(*corners, until=None):
    """50 lines a second, from corners of (time, drive, position) or those and a torque.

    Between corners the drive stays, and the fingers move and press evenly.
    """
    corners = [(*corner, 0)[:4] for corner in corners]
    corners.append((until or corners[-1][0] + 1, *corners[-1][1:]))
    log = []
    for (start, drive, *here), (end, _, *there) in pairwise(corners):
        steps = round(50 * (end - start))
        for step, (position, torque) in enumerate(np.linspace(here, there, steps, endpoint=False)):
            state = {"position": [position] * 6, "torque": [torque] * 6}
            log.append({"t": start + step / 50, "drive": drive} | state)
    return log
