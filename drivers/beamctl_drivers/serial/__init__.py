"""The serial front end. docs/serial-protocol.md specifies the bytes."""
