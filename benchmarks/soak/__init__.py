"""Endurance: `make soak`. Each part ends by itself, and raises if what it checks does not hold."""
