"""The controller's side of a front end: the driver interface, its thread and calibration."""
