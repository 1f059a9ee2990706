"""How good plans are, and how fast they are made."""
