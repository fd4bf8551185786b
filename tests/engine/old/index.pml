/* A run-time error that is the model's own. */
byte cells[3], at;

active proctype filler() { do :: cells[at] = 1; at++ od }
