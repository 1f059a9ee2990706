"""The upper level: places jobs one after another, and says what a sequence is worth."""
