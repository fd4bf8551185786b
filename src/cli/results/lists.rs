//! Wraps a list of values over several lines, for the steps of a trail and the labels of a picture.

/// Joins `items` with commas, on lines of about `width` bytes. No item is split.
pub fn wrapped(items: impl Iterator<Item = String>, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for item in items {
        match lines.last_mut() {
            Some(line) if line.len() + item.len() < width => line.extend([", ", &item]),
            Some(line) => {
                line.push(',');
                lines.push(item);
            }
            None => lines.push(item),
        }
    }
    lines
}
