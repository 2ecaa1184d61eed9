"""Many runs as one study: sweeps, and the comparison of schemes on a user's data."""
