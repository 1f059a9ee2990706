"""VDA 5050 2.0.0, the protocol between a master control and its vehicles."""
