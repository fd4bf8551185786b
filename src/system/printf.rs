//! Formats `printf` output.

/// Keeps a hostile width from filling memory.
const MAX_WIDTH: usize = 256;

/// Fills in `values`. `mtype` names the value at an index. What is not a conversion stays as it is.
pub(super) fn render(format: &str, values: &[i32], mtype: &dyn Fn(usize) -> String) -> String {
    let mut text = String::new();
    let mut rest = format;
    let mut next = 0;
    while let Some((before, after)) = rest.split_once('%') {
        text.push_str(before);
        let (flags, after) = after.split_at(
            after
                .find(|letter: char| !letter.is_ascii_digit() && letter != '-')
                .unwrap_or(after.len()),
        );
        let converted = match (after.chars().next(), values.get(next)) {
            (Some('d' | 'i'), Some(value)) => value.to_string(),
            (Some('u'), Some(value)) => (*value as u32).to_string(),
            (Some('o'), Some(value)) => format!("{value:o}"),
            (Some('x'), Some(value)) => format!("{value:x}"),
            (Some('X'), Some(value)) => format!("{value:X}"),
            (Some('c'), Some(value)) => char::from(*value as u8).to_string(),
            (Some('e'), Some(_)) => mtype(next),
            (letter, _) => {
                text.push('%');
                text.push_str(flags);
                rest = if letter == Some('%') { &after[1..] } else { after };
                continue;
            }
        };
        let width = flags.trim_start_matches('-').parse().unwrap_or(0).min(MAX_WIDTH);
        text.push_str(&match (flags.chars().next(), converted.strip_prefix('-')) {
            (Some('-'), _) => format!("{converted:<width$}"),
            (Some('0'), Some(digits)) => format!("-{digits:0>0$}", width.saturating_sub(1)),
            (Some('0'), None) => format!("{converted:0>width$}"),
            _ => format!("{converted:>width$}"),
        });
        rest = &after[1..];
        next += 1;
    }
    text + rest
}

#[cfg(test)]
mod tests {
    use super::render;

    #[test]
    fn conversions_follow_c() {
        let text = render(
            "%d|%4d|%-4d|%04d|%u|%x|%o|%c|%e|100%%",
            &[-1, 7, 7, -7, -1, 255, 8, 65, 2],
            &|index| format!("name{index}"),
        );
        assert_eq!(text, "-1|   7|7   |-007|4294967295|ff|10|A|name8|100%");
    }

    #[test]
    fn what_has_no_value_stays_text() {
        assert_eq!(render("%d %d %s %é %", &[1], &|_| String::new()), "1 %d %s %é %");
    }
}
