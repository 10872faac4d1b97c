"""Files in and out: logs, recordings, results. Internal."""
