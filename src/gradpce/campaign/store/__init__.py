"""What is kept for good: simulations and recoveries, and the names they are filed under."""
