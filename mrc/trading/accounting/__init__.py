"""What an account is worth, and the benchmarks' accounts."""
