"""The other end of the wire: a simulated drive to try deltaflux against. Internal."""
