from gradpce.recovery.posterior import Posterior

Uncertainty = Posterior  # MOVED
