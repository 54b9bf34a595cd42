from gradpce.recovery.bayes import fit_auto as fit_auto  # MOVED
