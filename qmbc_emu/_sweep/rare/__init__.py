"""Error rates too low to count: independent runs of the estimator, and what they add up to."""
