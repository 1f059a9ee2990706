"""What several benchmarks and tests need."""
