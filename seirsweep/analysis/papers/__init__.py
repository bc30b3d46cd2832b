"""Each paper's published figures and claims, set beside a result."""
