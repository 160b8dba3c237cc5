"""CfRadial 1 and 2, and the netCDF files that hold them."""

# How netCDF-4 marks its dimensions in HDF5.
NOT_A_VARIABLE = "This is a netCDF dimension but not a netCDF variable."
RENAMED = "_nc4_non_coord_"  # starts a variable that has a dimension's name, and is not its coordinate
