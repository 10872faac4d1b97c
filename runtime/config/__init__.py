"""The TOML config: a module for each section, and the loader."""

from .loading import load_config
from .schema import Config

__all__ = ["Config", "load_config"]
