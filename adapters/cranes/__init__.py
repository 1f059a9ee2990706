"""The crane protocol, and its bridge to OPC UA."""
