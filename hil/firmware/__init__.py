"""The firmware kit: its fixed C files, and the writer of those that depend on the config."""
