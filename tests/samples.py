XCSP = """<?xml version="1.0" encoding="UTF-8"?>
<instance>
  <presentation name="sample" maximize="false">
    <domains nbDomains="9"><domain name="D">-1..0 2</domain></domains>
  </presentation>
  <constraints>
    {}
  </constraints>
  <variables>
    <variable name="X1.1" domain="D" agent="north"/>
    <variable name="Y" domain="D"/>
  </variables>
  <relations>
    <relation name="soft" semantics="soft" defaultCost="1">infinity: 0 0|2 2|5:-1 2</relation>
    <relation name="yes" semantics="supports">0 2|2 0</relation>
    <relation name="no" semantics="conflicts">0 2</relation>
  </relations>
  <predicates>
    <predicate name="far">
      <parameters>int A int B int K</parameters>
      <expression><functional>gt(abs(sub(A, B)), K)</functional></expression>
    </predicate>
  </predicates>
  <functions>
    <function name="ratio" return="int">
      <parameters>int A int B</parameters>
      <expression><functional>add(mul(10, div(A, B)), mod(A, B))</functional></expression>
    </function>
  </functions>
</instance>
"""

DIMACS = """c a triangle
p  col  3  4
e 1 2
E 2 1
e 2 3
e\t3 1
"""

CFN = """# a comment
{problem: {name: paint, mustbe: "<20.0"}
 variables: {door: [red green], wall: ["red", "green", "white"], gate: 2}
 functions: {
  taste: {scope: [door] costs: [1.5 -0.5]}
  {scope: [gate] costs: taste}
  taste: {scope: [gate] costs: [0 2]}
  match: {scope [0 wall] defaultcost 0 costs [red red inf, 1 white 30]}
  some: {scope: [door wall], "type:" wamong,
    params: {metric: lin cost: 0.1 values: [1] min: 2 max: 2}}
 }}
"""
UAI = "MARKOV\n2\n2 3\n2\n1 0\n2 0 1\n\n2\n0.4 0.6\n6\n0.1 1 0 0.5 2e-400 0.4\n"
MAXSAT = "c alarms\np wcnf 8 4 10\n10 1 2 0\n3 -1 0\n2 -2\n0\n4 1 3 4 5 6 -7 8 0\n"
GLOBALS = """p 3 3 5 99
3 3 2
3 0 1 2 -1 wgcc quad 2 2 0 1 1 2 0 1
2 0 1 -1 wsum lin 3 >= 3
3 0 1 2 -1 knapsackp 2 1 1 2 2 0 1 2 3 1 1 1
2 0 1 -1 clique 1 1 2 2 1 2
3 0 1 2 -1 samong var 1 1 2 1 1
"""
ADCOP = """<instance><presentation type="{}"/><domains><domain name="D" nbValues="2"/></domains>
<variable name="x" domain="D" agent="p"/><variable name="y" domain="D" agent="q"/>
<constraint name="c" scope="x y" reference="R"/>{}</instance>"""
TWO_COSTS = '<relation name="R" defaultCost="infinity">1 9:1 1|4 3:1 2|2 1</relation>'
