"""What travels on the sockets: two frames, a topic and a msgpack map. No I/O."""
