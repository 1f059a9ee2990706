"""`quaytwin compare`: solvers over sizes and seeds, with tables and figures."""
