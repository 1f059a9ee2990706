"""What passes between the parts: reports and controls in, commands and events out."""
