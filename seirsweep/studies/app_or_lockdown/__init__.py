"""What the app and a triggered lockdown cost in days at home, for the infections they avert."""
