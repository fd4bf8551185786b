// A line break between its brackets makes a `select` count upwards.
// result: verified
// states: 12

byte size;
init {
  select(size :
         2 .. 4)
}
