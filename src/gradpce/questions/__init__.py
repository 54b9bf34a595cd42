"""What a user may ask of a surrogate. Each answers, says if that will do, and picks runs."""
