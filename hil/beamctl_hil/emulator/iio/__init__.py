"""Emulated radios and beamformers, behind a daemon that speaks libiio's network protocol."""
