"""A serial front end in software, with the faults of a real one."""
