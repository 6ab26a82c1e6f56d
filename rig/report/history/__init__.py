"""Many runs: their trend, what changed between two, and pruning."""
