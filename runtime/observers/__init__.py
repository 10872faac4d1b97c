"""From a config to the kernel's table, and from samples to results. Internal."""
