"""deltaflux's own files: the recorder, the reader and the exports."""
