"""How long machines really take. The controller, a shadow and `calibrate` all measure with this."""
