"""Finding small warm things in a frame, and following them through a video."""
