// An escape that jumps to the closing brace is taken once the process is the youngest.
// result: verified

init { do :: { assert(false) } unless { break } od }
