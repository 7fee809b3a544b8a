"""The automaton as a discrete-event simulation, in numba. Start reading at `months`.

An infection causes at most four events: its start, the onset of symptoms, falling due for roguing, and death. A vine's
random numbers are drawn when it is planted, and its earnings are booked when it goes, is cured or outlasts the run.
"""
