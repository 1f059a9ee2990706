"""Takes one vehicle through what the controller will ask of it, and notes how it answers."""
