"""General helpers: argument checks, messages, array containers, filters, threads and Dask."""
