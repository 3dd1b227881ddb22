"""The one place that reads the files users write, and that writes files whole."""
