"""Model conversion for linear systems."""
