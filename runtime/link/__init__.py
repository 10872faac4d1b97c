"""The live side: wire formats, the port, the running loop. Internal."""
