"""Who may see the console, and do what."""
