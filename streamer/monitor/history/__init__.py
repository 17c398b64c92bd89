"""The SQLite file of events and trends."""
