"""The console of a replay."""
