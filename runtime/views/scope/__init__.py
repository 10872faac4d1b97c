"""The live scope. Only `history` works without the `scope` extra."""
