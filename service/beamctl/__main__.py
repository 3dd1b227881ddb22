"""`python -m beamctl` is the `beamctl` command."""

from beamctl.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
