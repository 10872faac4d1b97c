"""Speed beside the alternatives: `make bench`. Endurance: `make soak`."""
