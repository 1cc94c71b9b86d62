"""What kernels run on: compiling, its cache, threads, buffers and a heap."""
