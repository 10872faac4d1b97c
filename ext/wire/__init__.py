"""Frames, their decoders, and the receiver that places them in time."""
