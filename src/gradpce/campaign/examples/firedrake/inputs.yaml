# SI units, with temperatures in °C.
power: {distribution: normal, mean: 15, std: 1}
thickness: {distribution: uniform, low: 0.0018, high: 0.0022}
conductivity: {distribution: normal, mean: 170, std: 8}
convection: {distribution: uniform, low: 10, high: 50}
air: {distribution: uniform, low: 20, high: 40}
rail: {distribution: uniform, low: 35, high: 45}
# The weights of the random field's modes.
xi1: &standard {distribution: normal, mean: 0, std: 1}
xi2: *standard
xi3: *standard
xi4: *standard
xi5: *standard
xi6: *standard
