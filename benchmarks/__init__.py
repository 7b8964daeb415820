"""Speed, as ratios to a peer measured in the same run. Run with `make bench`."""
