"""The controller and the simulators together, in virtual time."""
