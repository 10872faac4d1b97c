"""The commands that need the simulated drive."""
