"""The web page: a thin door to the public functions, like the command line.

`server` listens and stops, and `app` answers requests. It computes nothing: each piece of work is one of `tasks`,
which `jobs` hands to a `worker` process. They share the files in a `store`. `forms` says what the fields are.
"""
