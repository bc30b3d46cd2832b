"""The model to the letter: 144 times a day, move everybody and test distances.

This engine is the model's readable definition, and the twin that the fast engines must equal.
"""
