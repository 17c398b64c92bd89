"""A long run under random faults. Run it with `python -m tools.soak`."""
