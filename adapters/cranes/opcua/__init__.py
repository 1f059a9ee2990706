"""Cranes whose PLC speaks OPC UA, put on our crane topics. Only `plc` needs asyncua."""
