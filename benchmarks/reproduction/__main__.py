"""python -m benchmarks.reproduction [PART ...] [--quick]"""

from benchmarks.reproduction import main

main()
