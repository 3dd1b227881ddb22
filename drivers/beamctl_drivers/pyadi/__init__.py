"""Drivers for Analog Devices' hardware, through pyadi-iio and libiio."""
