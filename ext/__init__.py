"""The compiled half. Internal: its names may change in any release."""
