"""NetCDF and Zarr as archives hold them, and the CF conventions that describe their contents."""
