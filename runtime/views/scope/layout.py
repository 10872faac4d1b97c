"""What the scope shows, and remembering that from one start to the next."""

from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, Field, ValidationError

from ...errors import InputError
from ...files import atomic_path
from ...messages import Logger
from ...quantities import Catalogue

log = Logger(__name__)

MOST_PANELS = 8
_DEFAULT_PANELS = (
    ("i_alpha", "i_beta"),
    ("u_alpha", "u_beta"),
    ("speed_rpm", "speed_estimate_rpm", "speed_rpm_true"),
    ("psi_magnitude", "psi_magnitude_true"),
    ("psi_angle", "psi_angle_true"),
    ("torque", "torque_true"),
)


class Layout(BaseModel):
    """`panels` names the signals of each panel. Until the user changes them it is None, for each run's default."""

    panels: Annotated[list[list[str]], Field(max_length=4 * MOST_PANELS)] | None = None
    shows_locus: bool = True
    shows_spectrum: bool = False
    spectrum_signal: str = "i_alpha"
    width: Annotated[int, Field(gt=0, lt=100_000)] = 1200  # pixels
    height: Annotated[int, Field(gt=0, lt=100_000)] = 760


def default_panels(catalogue: Catalogue) -> list[list[str]]:
    """Currents, voltages, speed, flux and torque: of every observer, and true, as far as the rows have them."""
    panels = (
        [name + suffix for name in names for suffix in catalogue.suffixes if name + suffix in catalogue.names]
        for names in _DEFAULT_PANELS
    )
    return [panel for panel in panels if panel]


def read_layout(path: Path) -> Layout:
    """The default, if the file is missing or damaged."""
    try:
        return Layout.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        pass
    except (OSError, ValidationError):
        log.warning("%s cannot be read as a layout, so the scope starts with its default one.", path)
    return Layout()


def write_layout(layout: Layout, path: Path) -> None:
    """Only warns if it cannot."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path, overwrite=True) as draft:
            draft.write_text(layout.model_dump_json(indent=2) + "\n", encoding="utf-8")
    except (OSError, InputError) as error:
        log.warning("The scope's layout was not kept (%s). DELTAFLUX_SCOPE_LAYOUT can name another file.", error)
