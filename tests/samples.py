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
