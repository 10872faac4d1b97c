"""Ports, the live run and its readers."""
