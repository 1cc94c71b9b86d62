"""The kernels of `search.rotation`."""
