# Figures 3 and 4 of Olive and Nakashima. They give no density; this one gives their depths.
name: Graph colouring with 20 nodes, 6 colours and 4 owners
timeout: 2
instances:
  - name: colouring
    generator: coloring
    options: {nodes: 20, colors: 6, owners: 4, density: 0.09, per_node: true}
    seeds: 200
algorithms:
  - {algorithm: synchbb, params: {order: declared}, label: synchbb}
  - {algorithm: synchbb-sbdd, params: {order: declared}, label: synchbb-sbdd}
baseline: synchbb
compare_by: depth
plots:
  - {y: nccc, x: baseline}
  - {y: seconds, x: depth}
