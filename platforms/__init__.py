"""Builds and tries deltaflux for other systems, from Debian. docs/platforms.md describes the make targets."""
