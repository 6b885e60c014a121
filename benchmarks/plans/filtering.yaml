# DCTE beside DIMCTEf, for Brito and Meseguer. It needs --data: see docs/papers.md.
name: DCTE beside DIMCTEf
timeout: 300
instances:
  - wcsp/toulbar2_example.wcsp
  - wcsp/toulbar2_404.wcsp
  - yaml/pydcop_graph_coloring_50.yaml
  - wcsp/toulbar2_505.wcsp
algorithms:
  - {label: dcte, algorithm: dcte, params: {max_tuples: 100000000}}
  - dimctef
plots:
  - {y: peak_tuples}
