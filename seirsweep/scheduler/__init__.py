"""Cutting a sweep into chunks, computing them, and putting the result together.

A `Sweep` becomes a `Workload` of distinct runs, which a `ChunkPlan` cuts into `Chunk`s. A
`ChunkTask` is one chunk with all that a worker needs to compute it.
"""
