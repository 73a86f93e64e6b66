"""The last stage: samples to intervals with their budgets."""
