"""CfRadial 1 and 2, and the netCDF files that hold them."""
