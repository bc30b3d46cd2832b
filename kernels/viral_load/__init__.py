"""The viral-load model's kernels.

A step, in both engines, takes the agents in a shuffled order. Each in its turn:

1. moves, unless a fever holds it back;
2. finds its neighbours, of whom those before it have already moved and updated;
3. gains antibodies if they are due, and updates its load.
"""
