# A steel cantilever, 2 m long, with a rectangular section and two loads at its tip, in SI units.
width: {design: [0.02, 0.08]}
height: {design: [0.04, 0.14]}
side_load: {distribution: normal, mean: 1000, std: 300}
down_load: {distribution: normal, mean: 4000, std: 600}
