"""What we keep on disk: checked Zarr folders, and the records that they hold."""
