"""Front ends in software, with the faults of real ones."""
