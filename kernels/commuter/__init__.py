"""The commuter model's kernels.

The order of a day, in all engines:

1. The infectious seek a bed.
2. Each agent decides whether to go out.
3. Agents move: home, waypoints, facility, and back.
4. Each contact with a transmitter is an exposure.
5. A contact with a registered case notifies the app's users.
6. At midnight all changes of state take effect, and the counts are recorded.
"""
