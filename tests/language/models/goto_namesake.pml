// Once the body has mentioned a label, a `goto` in an inline leads to the last one of that name.
// result: verified
// states: 5

byte path;
inline step() { path = path + 1; goto out; path = 99; out: path = path + 2 }
init {
  if :: path > 0 -> goto out :: else fi;
  step();
  path = path + 4;
out:
  assert(path == 1)
}
