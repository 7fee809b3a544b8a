"""Defaults that the functions use and the commands' help quotes."""

RUNS = 1000  # of the automaton, as in the papers
TWIN_RUNS = 100  # of the stock model's vine-by-vine twin
ADVICE_RUNS = 400  # on which `advise` judges its options
QUICK_RUNS = 20  # for `reproduce --quick`
SEED = 0
MAX_SEED = 2**63 - 1
TOLERANCE = 1e-6  # relative, in net present value
MAX_ITERATIONS = 500  # for each run of IPOPT
SEARCH_WIDTH = 1  # times the usual number of starts in a search for rival optima
BARGAINING_POWER = 0.5  # the first block's, from 0 to 1
STEPS_PER_MONTH = 4  # of the vine-by-vine twin
PORT = 8765  # of the web page
VINE_AGE = 72  # months, at the first survey
