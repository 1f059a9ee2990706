"""From what the machines did to a terminal file with their measured figures."""
