"""NEXRAD Level II and TDWR base data."""
