"""The controller: inputs and time in, frozen events out. No sockets, files or clock."""
