"""What a design gives its user: figures of merit, text, a plot and files."""
