"""Speed against peers and baselines, as ratios within one run. Run with `make bench`."""
