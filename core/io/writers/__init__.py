"""The writers of CfRadial 1, CfRadial 2 and ODIM_H5."""
