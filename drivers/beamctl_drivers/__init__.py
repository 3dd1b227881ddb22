"""Front ends for beamctl: simulated, serial and SDR."""
