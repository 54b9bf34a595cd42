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
    target_error: 0.01 # the error wanted, over each output's standard deviation
    max_budget: 100 # the most runs to make
