"""Monte Carlo sweeps: batches of frames, run on threads or a cluster, and their results."""
