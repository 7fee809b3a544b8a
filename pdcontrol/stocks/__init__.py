"""The vine-stock model of Fuller, Sanchirico and Alston (2017), and its scenarios.

`equations` states the model once, and `scenarios` says who treats for whom. `parties` holds the one interface to the
two solvers, `general` and `valley`. `search` directs either, and it gives an `outcome`, from which `checks`,
`continuation`, `turnpike`, `elasticities`, `information`, `profiles` and `cooperation` work.
"""
