"""What is wrong, and what everything waits for."""
