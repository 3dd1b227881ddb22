"""The `beamctl-hil` command: one module for each subcommand."""
