"""Work lists in files."""
