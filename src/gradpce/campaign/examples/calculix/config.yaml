name: bracket # results go to results/bracket/
surrogates:
  bracket:
    model:
      kind: command
      name: bracket
      command: [ccx, bracket]
      templates: {bracket.inp: bracket.inp.in} # the file to write, and its template
      read:
        # A line of stresses has an element, an integration point, and then the components.
        stress: {file: bracket.dat, pattern: '^ +\d+ +\d+ +\S+ +(\S+)', take: max}
        # The line of the tip's node has its number, and then the displacements.
        deflection: {file: bracket.dat, pattern: '^ +4007 +\S+ +(\S+)'}
      inputs: inputs.yaml
      timeout: 60 # seconds for one run
    fails: ["stress > 380"] # the probability of this is the answer
    target_error: 0.02 # the error wanted, over each output's standard deviation
    max_budget: 80 # the most runs to make
