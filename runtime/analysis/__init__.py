"""Offline studies of observers and logs. Internal."""
