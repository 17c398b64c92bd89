"""Frames into video files that survive a crash. docs/recording.md describes the format."""
