"""The `beamctl` command: one module for each subcommand."""
