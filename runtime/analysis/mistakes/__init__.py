"""The usual bench mistakes. Each check tries its remedy on the data before it offers it."""
