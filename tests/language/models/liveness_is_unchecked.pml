// What needs a search for cycles is listed, not decided.
// result: verified
// states: 6
// unchecked: live never_0 accept_idle progress

chan c = [1] of { bit };
byte x;
ltl live { [] <> (x == 1) }
ltl safe { [] (x < 2) }
never { accept: do :: x < 2 od }
trace { do :: c!1; c?1 od }
active proctype p() { do :: x = 1 - x; progress: c!1; accept_idle: c?1 od }
