"""What a sweep is: its fields, fill values, units, angles and geometry."""
