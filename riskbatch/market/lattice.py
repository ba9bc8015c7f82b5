TENOR_DAYS = (30, 60, 91, 122, 152, 182, 273, 365, 547, 730)
DELTAS = tuple(percent / 100 for percent in range(20, 81, 5))
