"""Work made of many solves or runs, and how it is spread over cores or a Dask cluster."""
