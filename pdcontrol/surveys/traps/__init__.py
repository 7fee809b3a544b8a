"""Files of trap counts, vines and treatments. `columns` reads their headings, and `reading` makes `records` of them."""
