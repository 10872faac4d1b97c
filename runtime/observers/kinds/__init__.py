"""The kinds of observer."""
