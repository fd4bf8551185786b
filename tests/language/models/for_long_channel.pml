// A `for` can go through more than 255 messages.
// result: verified
// states: 5

typedef Note { bit read }
chan notes = [256] of { Note };
short count;
init {
  Note note;
  atomic { do :: nfull(notes) -> notes!note :: full(notes) -> break od };
  atomic { for (note in notes) { count++ } };
  assert(count == 256)
}
