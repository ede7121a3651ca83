"""The tasks and graphs behind `geninv.dask`."""
