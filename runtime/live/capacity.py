"""Whether the baud rate can carry the frames and the replies."""

import math
import os

from ..config.link import Link
from ..errors import InputError
from ..messages import Logger
from ..wire.formats import frame_layout, reply_layout
from .ports.names import com_port

log = Logger(__name__)

_USUAL_BAUDS = (115_200, 230_400, 460_800, 921_600, 1_000_000, 2_000_000, 3_000_000, 4_000_000, 6_000_000, 12_000_000)
_BITS_PER_BYTE = 10


def baud_for(bytes_per_second: float) -> int:
    """The lowest usual rate that carries so many."""
    needed = round(_BITS_PER_BYTE * bytes_per_second)
    return next((baud for baud in _USUAL_BAUDS if baud >= needed), needed)


def check_capacity(name: str, link: Link, period: float) -> None:
    """Refuse a baud rate that is too low. It means nothing on a socket, and perhaps nothing on ttyACM."""
    layout = frame_layout(link)
    size = 2 * len(link.channels) if link.format == "text" else layout.size / layout.samples  # text: the least
    load, remedy = f"{size:.4g} bytes a sample", "send fewer or narrower channels"
    if link.reply and reply_layout().size / layout.samples > size:
        size = reply_layout().size / layout.samples
        load, remedy = f"replies of {reply_layout().size} bytes a frame", "set link.reply = false"
    needed = round(size * _BITS_PER_BYTE / period)
    if needed <= link.baud or name.startswith(("socket://", "loop://")):
        return
    complaint = (
        f"link.baud = {link.baud} is too low: {load} at {1 / period:.0f} Hz need {needed} baud. "
        f"Set it to {baud_for(size / period)} at both ends, {remedy}, or send at most "
        f"{math.floor(link.baud / _BITS_PER_BYTE / size)} samples a second. If the drive sends fewer already, "
        f"observer.period is wrong: `deltaflux inspect {name}` measures it."
    )
    device = name if com_port(name) else os.path.realpath(name)  # Windows would open a COM port to answer
    if "ttyACM" not in device and "usbmodem" not in device:  # as Linux and macOS name it
        raise InputError(complaint)
    log.warning(
        "If %s is a bridge to a UART, as on a debug probe, %s A bridge may also run slower than it is asked to. "
        "On a controller's own USB the rate means nothing.",
        name,
        complaint,
    )
