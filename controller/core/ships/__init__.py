"""Ships: their arrival, holds, progress and expected finish."""
