"""How strips get processed: on threads, or on a Dask cluster."""
