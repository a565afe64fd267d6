"""The benchmark behind scripts/bench: capr-kvd beside Redis, as ratios against targets."""
