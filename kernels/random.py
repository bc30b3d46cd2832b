"""Draws that are keyed, not consumed: each is a hash of seed, purpose, agent and day.

No draw depends on which others were made, so an engine may skip any that it doesn't need, and all
cells of one seed get the same random numbers.
"""

import math

import numpy as np

from .jit import Array, inline, int64, uint64, wrapping

# SplitMix64 (Steele, Lea and Flood 2014), with Stafford's "Mix13" constants.
GAMMA = uint64(0x9E3779B97F4A7C15)
MIX_1 = uint64(0xBF58476D1CE4E5B9)
MIX_2 = uint64(0x94D049BB133111EB)

# Probabilities in hot loops are whole numbers of 2**-29, which fit an int32.
CHANCE_BITS = 29
CERTAIN = 1 << CHANCE_BITS

Stream = np.uint64


@wrapping
def draw(stream: Stream, index: int) -> np.uint64:
    """Return the 64 random bits at a position of a stream. They can serve as another stream."""
    bits = uint64(stream) + (uint64(index) + uint64(1)) * GAMMA
    bits = (bits ^ (bits >> uint64(30))) * MIX_1
    bits = (bits ^ (bits >> uint64(27))) * MIX_2
    return bits ^ (bits >> uint64(31))


@inline
def streams_for(seed: int, purpose: int) -> Stream:
    """Return the stream whose draws are the streams of each day."""
    return draw(draw(uint64(0), seed), purpose)


@inline
def stream_for(seed: int, purpose: int, day: int) -> Stream:
    """Return the stream that holds one draw for each agent. Once-only draws use day 0."""
    return draw(streams_for(seed, purpose), day)


@inline
def uniform(stream: Stream, index: int) -> float:
    """Draw uniformly from the open interval between 0 and 1."""
    return (float(int64(draw(stream, index) >> uint64(12))) + 0.5) * 2.0**-52


@inline
def pick(stream: Stream, index: int, count: int) -> int:
    """Draw a whole number from 0 to count - 1."""
    return int(uniform(stream, index) * count)


@inline
def one_of(values: Array, stream: Stream, index: int) -> int:
    return values[pick(stream, index, len(values))]


@inline
def exponential(stream: Stream, index: int) -> float:
    return -math.log(uniform(stream, index))


@inline
def roll(stream: Stream, index: int) -> int:
    """Draw a whole number that is below `chance(p)` with probability p."""
    return int(int64(draw(stream, index) >> uint64(64 - CHANCE_BITS)))


@inline
def chance(probability: float) -> int:
    return int(probability * CERTAIN + 0.5)
