"""What the kernel is held against: float64, other arithmetics, and a search of its poles."""
