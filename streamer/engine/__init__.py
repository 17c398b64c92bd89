"""Takes frames from sources, through the worker pool, to their sinks."""
