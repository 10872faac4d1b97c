"""The whole config."""

from .drive import DriveSettings
from .link import Link, Realtime
from .log import Conditioning, Log
from .machine import Machine
from .observer import ObserverSettings
from .section import Section


class Config(Section):
    """A validated, read-only config. Each key of the file is an attribute: `config.observer.period`."""

    machine: Machine
    observer: ObserverSettings = ObserverSettings()
    link: Link = Link()
    realtime: Realtime = Realtime()
    log: Log = Log()
    conditioning: Conditioning = Conditioning()
    drive: DriveSettings = DriveSettings()
