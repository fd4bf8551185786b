byte seen, stage;
active proctype Worker() { stage = 1; stage = 2 }
never marker { do :: seen = 1 od }
ltl early { [] (stage < 2 || seen == 1) }
