"""When two periods count as the same, whether a file states them or a clock measures them."""

SAME_CLOCK = 2e-4  # how far two crystals can disagree, as a share. Five times that put a large machine's flux 7 % off.
