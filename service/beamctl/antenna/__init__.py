"""From a user's description of an antenna, and its pattern files, to an `Array`."""
