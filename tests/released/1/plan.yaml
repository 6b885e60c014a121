plots: []
instances: [scenario.yaml, {generator: ising}]
algorithms: [dpop, {algorithm: dmcte, params: {r: 3}}]
