"""`quaytwin test`: scenarios with faults, steps and expectations, on simulated or real machines."""
