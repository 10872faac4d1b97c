"""Shipped configs, which `--config` finds by name."""
