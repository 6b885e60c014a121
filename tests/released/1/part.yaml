party: design
name: "Four meetings, three teams"
objective: min

domains:
  d0: {values: [9, 10, 11, 14, 15]}

variables:
  review: {domain: d0}

remote_variables:
  planning: {domain: d0}
  release: {domain: d0}

constraints:
  cost_review:
    type: extensional
    variables: [review]
    default: 2.5
    values:
      0: "14 | 15"
  product_attends:
    type: alldifferent
    variables: [planning, review, release]
  review_before_release:
    type: extensional
    variables: [review, release]
    default: .inf
    values:
      0: "9 10 | 9 11 | 9 14 | 9 15 | 10 11 | 10 14 | 10 15 | 11 14 | 11 15 | 14 15"
