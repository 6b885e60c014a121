# Four sensors in a row, with a target between each pair. A target is tracked when both
# its sensors face it, and each sensor faces one way at a time. Optimum 14.
name: Sensors along a road
objective: max                # rewards, so -inf would forbid a tuple

domains:
  facing:
    values: [left, rest, right]

variables:
  s1: {domain: facing, owner: west, cost_function: 0 if s1 == 'rest' else -1}
  s2: {domain: facing, owner: west, cost_function: 0 if s2 == 'rest' else -1}
  s3: {domain: facing, owner: east, cost_function: 0 if s3 == 'rest' else -1.5}
  s4: {domain: facing, owner: east, cost_function: 0 if s4 == 'rest' else -0.5}

external_variables:           # constants that expressions may use
  alert: {domain: facing, initial_value: right}

constraints:
  car:
    type: extensional
    variables: [s1, s2]
    default: 0
    values: {8: right left}
  truck:
    type: intention
    function: 15 if (s2, s3) == ('right', 'left') else 0
  bicycle:
    type: intention
    function: (s3 == 'right' and s4 == 'left') * (10 if alert == 'right' else 2)
