# What each layer of the BnB-ADOPT family gains: added to the one before, and alone on `+`.
name: The layers of BnB-ADOPT
schedule: cycles
instances:
  - {name: random 0.3, generator: random, options: {density: 0.3}, seeds: 50}
algorithms:
  - {label: plain, algorithm: bnb-adopt, params: {heuristic: none}}
  - {label: plus, algorithm: bnb-adopt-plus, params: {heuristic: none}}
  - {label: plus DP2, algorithm: bnb-adopt-plus}
  - {label: plus top, algorithm: bnb-adopt-plus, params: {heuristic: none, first_top: true}}
  - {label: plus AC, algorithm: bnb-adopt-ac, params: {heuristic: none, first_top: false}}
  - {label: plus FDAC, algorithm: bnb-adopt-fdac, params: {heuristic: none, first_top: false}}
  - label: plus MR
    algorithm: bnb-adopt-mr
    params: {heuristic: none, first_top: false, representations: 6}
  - {label: plus DP2 top, algorithm: bnb-adopt-plus, params: {first_top: true}}
  - {label: plus DP2 top AC, algorithm: bnb-adopt-ac}
plots:
  - {y: messages}
