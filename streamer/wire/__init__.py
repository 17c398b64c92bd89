"""Frames over ZeroMQ. docs/wire.md describes the protocol."""
