"""Read retry: the page as a policy sees it, the shipped policies, and what a read returns."""
