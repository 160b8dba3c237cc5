"""ODIM_H5, the HDF5 format of the European weather services (EUMETNET OPERA)."""
