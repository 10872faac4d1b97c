"""From [link] to the compiled layout, decoder and receiver."""

from ..config import Config
from ..config.link import Link
from ..ext.decoder import Decoder, FrameDecoder
from ..ext.frames import Layout
from ..ext.receiver import Receiver
from ..observers.bank import Member
from ..observers.chain import Chain
from ..signals import SLOTS, choose_signals

NATIVE_HEADER = b"\xa5\x5a"
REPLY_HEADER = b"\xa5\x5b"
_COUNTER = ("u16", SLOTS["counter"], 1.0, 0.0)


def frame_layout(link: Link) -> Layout:
    fields = [(channel.type, SLOTS[channel.signal], channel.scale, channel.offset) for channel in link.channels]
    return Layout([_COUNTER, *fields], NATIVE_HEADER, checksum="crc32")


def reply_layout() -> Layout:
    fields = [_COUNTER, ("f32", 0, 1.0, 0.0), ("f32", 1, 1.0, 0.0), ("u16", 2, 1.0, 0.0)]
    return Layout(fields, REPLY_HEADER, checksum="crc32")


def counter_modulus(link: Link) -> int:
    """0 if the frames carry no counter."""
    return 1 << 16


def make_decoder(link: Link) -> Decoder:
    return FrameDecoder(frame_layout(link))


def link_chain(config: Config, bank: list[Member], samples: int | None = None) -> Chain:
    names = [channel.signal for channel in config.link.channels]
    needs_voltage = any(member.needs_voltage for member in bank)
    signals = choose_signals(names, needs_voltage, "link.channels", "Have the drive send that, and list it there.")
    return Chain(config, bank, signals, samples=samples)


def make_receiver(chain: Chain, uses_clock: bool) -> Receiver:
    """Without the clock, the result depends on the bytes alone."""
    link = chain.config.link
    reply = reply_layout() if link.reply else None
    period = chain.config.observer.period
    return Receiver(make_decoder(link), chain.pipeline, reply, counter_modulus(link), period, uses_clock)
