"""What if: the terminal's work forecast to its end, with a change and without."""
