"""IRIS/Sigmet RAW products."""
