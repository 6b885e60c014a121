# Three teams must place four meetings in one day. Each team keeps its own preferences:
# a variable's cost_function is seen by nobody but its owner.
name: Four meetings, three teams
objective: min

domains:
  hour:
    values: [9, 10, 11, 14, 15]

variables:
  planning:
    domain: hour
    owner: product
    cost_function: planning - 9               # the earlier, the better
  review:
    domain: hour
    owner: design
    cost_function: 0 if review >= 14 else 2.5 # mornings are for drawing
  release:
    domain: hour
    owner: platform
    cost_function: 4 if release == 15 else 0  # leave time to roll back
  retro:
    domain: hour
    owner: platform

constraints:
  # A built-in hard constraint: product attends all three.
  product_attends:
    type: alldifferent
    variables: [planning, review, release]

  # A Python expression over the variables that it names. inf forbids a combination.
  review_before_release:
    type: intention
    function: 0 if review < release else inf

  # A body of several lines must return its cost.
  retro_follows_release:
    type: intention
    function: |
      gap = retro - release
      if gap <= 0:
          return inf
      return gap - 1

  # A table: each cost, and the tuples that have it.
  shared_room:
    type: extensional
    variables: [planning, retro]
    default: 0
    values:
      3: 9 15 | 10 15
      inf: 9 9 | 10 10 | 11 11 | 14 14 | 15 15
