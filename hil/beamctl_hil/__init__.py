"""The test bench: a simulated radar around the real controller."""
