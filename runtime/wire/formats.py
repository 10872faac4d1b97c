"""From [link] to the compiled layout, decoder and receiver."""

from ..config import Config
from ..config.link import REPLY_HEADER, Link, framing_of
from ..config.schema import stand_ins
from ..errors import InputError
from ..ext.wire.decoder import Decoder, FrameDecoder
from ..ext.wire.frames import Layout
from ..ext.wire.receiver import Receiver
from ..ext.wire.text_decoder import TextDecoder
from ..observers.observer_set import Member, needed_quantities, with_fitting_kind
from ..observers.stream import Stream
from ..signals import choose_signals, slots_of

NO_COUNTER = (
    "These frames have no counter, so a whole lost frame goes unnoticed and spoils the flux. "
    'Have the drive send one, as a channel with signal = "counter".'
)
_REPLY = {"counter": "u16", "psi_alpha": "f32", "psi_beta": "f32", "status": "u16"}


def frame_layout(link: Link) -> Layout:
    framing = framing_of(link)
    slots = slots_of([channel.signal for channel in link.channels])
    fields = [(channel.type, slots[channel.signal], channel.scale, channel.offset) for channel in link.channels]
    header = bytes.fromhex(framing["header"])
    if framing["size_bytes"]:  # the same in every frame, so it is as good as more header
        payload = framing["samples_per_frame"] * sum(int(channel.type[1:]) // 8 for channel in link.channels)
        if payload >= 256 ** framing["size_bytes"]:
            raise InputError(
                f"link: a payload of {payload} bytes does not fit the size field. Check samples_per_frame."
            )
        header += payload.to_bytes(framing["size_bytes"], framing["byte_order"])
    return Layout(
        [("u16", slots["counter"], 1.0, 0.0), *fields] if link.format == "native" else fields,
        header,
        bytes.fromhex(framing["tail"]),
        framing["samples_per_frame"],
        framing["checksum"],
        framing["checksum_covers_header"],
        big_endian=framing["byte_order"] == "big",
        is_text=link.format == "text",
    )


def reply_layout() -> Layout:
    slots = slots_of(list(_REPLY))
    fields = [(kind, slots[name], 1.0, 0.0) for name, kind in _REPLY.items()]
    return Layout(fields, REPLY_HEADER, checksum="crc32")


def counter_modulus(link: Link) -> int:
    """0 if the frames carry no counter."""
    if link.format == "native":
        return 1 << 16
    counter = next((channel for channel in link.channels if channel.signal == "counter"), None)
    return (link.counter_modulus or 1 << int(counter.type[1:])) if counter else 0


def make_decoder(link: Link) -> Decoder:
    return (TextDecoder if link.format == "text" else FrameDecoder)(frame_layout(link))


def link_signals(config: Config) -> tuple[str, ...]:
    """The channels that are used or recorded. Raises InputError if the observers lack one."""
    names = [channel.signal for channel in config.link.channels]
    remedy = "Have the drive send that, and list it there."
    signals = choose_signals(names, needed_quantities(config), "link.channels", remedy, stand_ins(config))
    return signals + tuple(channel.signal for channel in config.link.channels if channel.record)


def for_link(config: Config) -> Config:
    """The config, with the kind of observer that its link's channels call for if it names none."""
    return with_fitting_kind(config, [channel.signal for channel in config.link.channels])


def link_stream(config: Config, observer_set: list[Member], samples: int | None = None) -> Stream:
    names = [channel.signal for channel in config.link.channels]
    return Stream(config, observer_set, link_signals(config), listed=names, samples=samples)


def make_receiver(stream: Stream, uses_clock: bool) -> Receiver:
    """Without the clock, the result depends on the bytes alone."""
    link = stream.config.link
    reply = reply_layout() if link.reply else None
    period = stream.config.observer.period
    return Receiver(make_decoder(link), stream.pipeline, reply, counter_modulus(link), period, uses_clock)
