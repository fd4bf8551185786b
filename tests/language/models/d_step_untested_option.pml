// A `d_step` waits for one of the first options that are conditions, sends or receives.
// result: deadlock
// states: 4

byte left = 1;
chan jobs = [1] of { bit };
active proctype counter() { do :: d_step { do :: left > 0 -> left-- :: break od; skip } od }
active proctype drainer() { jobs!1; do :: d_step { if :: left = 2 :: jobs?0 fi } od }
