"""From measured signals to result rows: space vectors, the gap bridge and the rings."""
