"""Follows a publisher's events and temperatures, to tell people and to keep a history."""
