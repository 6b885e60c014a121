# Table 2 (b) and Figure 6 (b) of Gutierrez and Meseguer. It needs --data: see docs/papers.md.
name: USC meeting scheduling
schedule: cycles
instances:
  - {name: A, files: usc/meetings/meetingA_*.EAV}
  - {name: B, files: usc/meetings/meetingB_*.EAV}
  - {name: C, files: usc/meetings/meetingC_*.EAV}
  - {name: D, files: usc/meetings/meetingD_*.EAV}
algorithms:
  - {algorithm: bnb-adopt-mr, params: {representations: [1, 2, 3, 4, 5, 6, 7, 8]}}
plots:
  - {y: messages, x: representations}
