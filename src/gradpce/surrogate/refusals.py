from gradpce.surrogate.intake.validation import refuse_outside  # noqa: F401  # MOVED
