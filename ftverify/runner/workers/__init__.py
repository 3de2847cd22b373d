"""Where jobs run: in worker processes, here or on a Dask cluster, within a time limit."""
