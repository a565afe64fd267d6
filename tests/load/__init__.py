"""capr-load and scripts/bench, run as a user runs them."""
