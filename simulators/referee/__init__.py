"""What physically happens, judged and recorded."""
