"""Other people's files: readers, column mapping and time."""
