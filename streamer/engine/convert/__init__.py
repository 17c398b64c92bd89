"""`streamer enhance`: files to files, on the same engine as a live run."""
