"""What follows from a fitted expansion, where its coefficients do not give it directly."""
