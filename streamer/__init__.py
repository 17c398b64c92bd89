"""Real-time thermal video."""
