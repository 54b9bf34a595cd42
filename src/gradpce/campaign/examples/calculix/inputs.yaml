# In mm, N and MPa.
width: {distribution: normal, mean: 20, std: 0.4}
thickness: {distribution: normal, mean: 6, std: 0.15}
fillet: {distribution: uniform, low: 3, high: 6} # the inner radius of the bend
reach: {distribution: uniform, low: 75, high: 85} # from the bend to the load
modulus: {distribution: normal, mean: 210000, std: 6000}
load: {distribution: normal, mean: 600, std: 80}
