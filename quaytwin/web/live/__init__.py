"""The console and the HTTP API of a controller that is running."""
