// A `run` without a priority, or with 0, gives priority 1 whatever the proctype says.
// result: verified
// states: 12

proctype worker() priority 5 { assert(_priority == 1) }
init { run worker(); run worker() priority 0 }
