"""Speed and quality on this machine, each figure beside its peer in one run."""
