"""What a model is: its parameters and their values, its outputs, and a batch of runs."""
