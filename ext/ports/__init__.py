"""The real-time loop, and each operating system's calls."""
