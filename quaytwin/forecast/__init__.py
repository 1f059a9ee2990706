"""What if: the terminal's work simulated to its end, with a change and without."""
