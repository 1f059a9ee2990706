"""Commands that read and check files."""
