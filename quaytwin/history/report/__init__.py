"""The shift report: one HTML file that needs nothing else, and the moves as CSV."""
