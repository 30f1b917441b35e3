"""Makes time.time() tick 64 times a second under Wine, as it does on Windows before Python 3.13.

Dask waits there for several equal readings in a row, which Wine's finer clock never gives.
"""

import time

_fine = time.time
time.time = lambda: int(_fine() * 64) / 64
