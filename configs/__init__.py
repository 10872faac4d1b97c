"""Shipped configs, which `--config` finds by name."""

from pathlib import Path


def shipped_configs() -> dict[str, Path]:
    return {file.stem: file for file in sorted(Path(__file__).parent.glob("*.toml"))}
