"""The outside world in the twin's terms: MQTT, vehicles, cranes, files and the broker."""
