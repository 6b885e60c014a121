# Colour a map so that neighbours differ. The colours are interchangeable, which
# synchbb-sbdd finds out by itself. Optimum 0.
name: The states of Australia
objective: min

domains:
  colour:
    values: [red, green, blue]

variables:                    # with no owner, each variable is its own
  WA: {domain: colour}
  NT: {domain: colour}
  SA: {domain: colour}
  QLD: {domain: colour}
  NSW: {domain: colour}
  VIC: {domain: colour}
  TAS: {domain: colour}       # an island: it is solved on its own

constraints:
  # The first variable must differ from each of the others.
  south_australia:
    type: graphcolouring
    variables: [SA, WA, NT, QLD, NSW, VIC]

  # Soft constraints: a clash is allowed, at a cost.
  wa_nt: {type: intention, function: 1 if WA == NT else 0}
  nt_qld: {type: intention, function: 1 if NT == QLD else 0}
  qld_nsw: {type: intention, function: 1 if QLD == NSW else 0}
  nsw_vic: {type: intention, function: 1 if NSW == VIC else 0}

run:                          # defaults, which flags override
  algorithm: synchbb-sbdd
