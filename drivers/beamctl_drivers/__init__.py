"""Front ends for beamctl: simulated, serial, SDR, and Analog Devices' radios and beamformers."""
