"""The process around the controller: sockets, threads, the clock, the state file and logs."""
