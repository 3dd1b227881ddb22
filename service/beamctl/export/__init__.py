"""What a design gives its user: figures of merit, a plot and files."""
