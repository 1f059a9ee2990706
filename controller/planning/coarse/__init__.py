"""The cranes' schedule far ahead, without traffic, for when the yard sets the pace."""
