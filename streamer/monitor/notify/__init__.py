"""Tells people of events, by webhook, by MQTT and through apprise."""
