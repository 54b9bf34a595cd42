from gradpce.recovery.l1.design import Design as Design  # MOVED
