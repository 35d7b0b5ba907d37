"""Who does work that comes in independent pieces: threads, processes, or a Dask cluster."""
