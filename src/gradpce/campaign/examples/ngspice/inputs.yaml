# Ohms and farads. Resistors of 5% and capacitors of 20%, with the tolerance at three deviations.
R1: {distribution: normal, mean: 47000, std: 783}
R2: {distribution: normal, mean: 10000, std: 167}
RC: {distribution: normal, mean: 4700, std: 78}
RE: {distribution: normal, mean: 1000, std: 17}
RG: {distribution: normal, mean: 590, std: 10}
Cin: {distribution: normal, mean: 1.0e-6, std: 6.7e-8}
CE: {distribution: normal, mean: 4.7e-5, std: 3.1e-6}
beta: {distribution: uniform, low: 100, high: 300} # the transistor's current gain
