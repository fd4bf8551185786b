// Of several labels with one name, a remote reference means the first.
// result: verified
// states: 17

byte count;
inline twice() { count++; half: count++ }
active proctype worker() { twice(); half: count++; twice() }
active proctype watcher() { end: atomic { worker@half -> assert(count == 1) } }
