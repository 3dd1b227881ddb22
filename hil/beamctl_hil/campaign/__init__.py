"""Many runs of scenarios, over seeds and settings, kept on disk as each one ends."""
