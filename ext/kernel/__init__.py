"""The portable step, and its block and lane paths for the host."""
