"""The city model's kernels.

The order of a day, in both engines:

1. Everybody is at home at midnight, and draws the day's timetable.
2. Agents go to their company, classroom or store and back, some of them by train.
3. Each minute in a place with each infectious agent is an exposure.
4. At midnight all changes of state take effect, and the counts are recorded.
"""
