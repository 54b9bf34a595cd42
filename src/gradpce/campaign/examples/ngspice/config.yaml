name: amplifier # results go to results/amplifier/
surrogates:
  amplifier:
    model:
      kind: command
      name: amplifier
      command: [ngspice, -b, amp.cir]
      templates: {amp.cir: amp.cir.in} # the file to write, and its template
      read:
        gain: {file: stdout, pattern: 'gain\s+=\s+(\S+)'} # at 1 kHz
        response: {file: ac.txt, column: level, axis: frequency} # a curve, in dB
      inputs: inputs.yaml
      timeout: 60 # seconds for one run
    fails: ["gain < 9.5", "gain > 10.5"] # the yield is 1 less the probability of these
    target_error: 0.05 # the error wanted, over each output's standard deviation
    round_size: 20 # the fewest runs between two fits, since a run here is quicker than a fit
    max_budget: 120 # the most runs to make
