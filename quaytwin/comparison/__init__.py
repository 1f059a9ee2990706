"""`quaytwin compare`: solvers over sizes and seeds, or fleet sizes, with tables and figures."""
