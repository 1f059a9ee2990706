"""Recording the bus to a file, and playing the machines' reports back."""
