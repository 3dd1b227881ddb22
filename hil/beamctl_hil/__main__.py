"""`python -m beamctl_hil` is the `beamctl-hil` command."""

from beamctl_hil.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
