"""What every result says if its circuit is an estimate."""

from ..messages import Logger
from .schema import Config

log = Logger(__name__)


def estimate_warning(config: Config) -> str:
    """Empty if the circuit is known. docs/nameplate.md has the measurements behind the figure."""
    if not config.machine.estimated:
        return ""
    return (
        f"The circuit is estimated from the nameplate (pole pairs: {config.machine.pole_pairs}), so a real machine's "
        "flux and torque may be 10 to 30 % off, also in rows with status 0. `deltaflux identify` fits the circuit to "
        "a log."
    )


def warn_if_estimated(config: Config, is_simulated: bool = False) -> None:
    if warning := estimate_warning(config):
        simulated = " The simulated machine is that estimate, so the errors here leave this out."
        log.warning("%s%s", warning, simulated * is_simulated)
