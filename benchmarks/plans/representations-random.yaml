# Table 2 (a) and Figure 6 (a) of Gutierrez and Meseguer. One representation is plain FDAC*.
name: Random problems with 10 variables and 10 values
schedule: cycles
instances:
  - name: random
    generator: random
    options: {density: [0.3, 0.4, 0.5, 0.6]}
    seeds: 50
algorithms:
  - {algorithm: bnb-adopt-mr, params: {representations: [1, 2, 3, 4, 5, 6, 7, 8]}}
plots:
  - {y: messages, x: representations}
