# What is known of a cooling cup before it is measured. Temperatures are in °C, and times in minutes.
start: {distribution: normal, mean: 85, std: 5}
room: {distribution: normal, mean: 21, std: 2}
time_constant: {distribution: uniform, low: 25, high: 70}
