"""What the service needs to run unattended: supervision, scheduling, metrics, recording."""
