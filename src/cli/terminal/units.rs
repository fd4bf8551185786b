//! Counts, sizes and times as people write and read them: the parsers for the values of flags, and
//! the formats for results and progress.

use std::time::Duration;

const BINARY_PREFIXES: [&str; 6] = ["", "K", "M", "G", "T", "P"];

/// Reads `2G`, `1.5GiB`, `512mb` or a plain number of bytes. Every prefix is a power of 1024.
pub fn parse_bytes(text: &str) -> Result<u64, String> {
    let (number, unit) = split_unit(text);
    let unit = unit.to_ascii_uppercase();
    let prefix = unit.strip_suffix("IB").filter(|prefix| !prefix.is_empty());
    let prefix = prefix.or(unit.strip_suffix('B')).unwrap_or(&unit);
    let power = BINARY_PREFIXES.iter().position(|known| *known == prefix);
    power
        .and_then(|power| scale(number, 1 << (10 * power)))
        .ok_or_else(|| "expected a size such as 512M or 2G".into())
}

/// Reads `5000000`, `5_000_000`, `5M` or `5e6`. Every prefix is a power of 1000.
pub fn parse_count(text: &str) -> Result<u64, String> {
    let text = text.replace('_', "");
    let (number, unit) = split_unit(&text);
    let unit = unit.to_ascii_uppercase();
    let exponent = match BINARY_PREFIXES.iter().position(|known| *known == unit) {
        Some(power) => Some(3 * power as u32),
        None => unit.strip_prefix('E').and_then(|digits| digits.parse().ok()),
    };
    let count = exponent.and_then(|exponent| scale(number, 10_u64.checked_pow(exponent)?));
    count.ok_or_else(|| "expected a number such as 250000, 5M or 1e9".into())
}

/// Reads a count as [`parse_count`] does, but refuses 0.
pub fn parse_positive(text: &str) -> Result<u64, String> {
    let count = parse_count(text).ok().filter(|&count| count > 0);
    count.ok_or_else(|| "expected a number from 1 up, such as 20 or 5k".into())
}

/// Reads `200ms`, `8h`, `1h30m` or a plain number of seconds.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let plain = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let duration = plain.or_else(|| humantime::parse_duration(text).ok());
    // Adding a far longer time to a clock reading would overflow.
    const CENTURY: Duration = Duration::from_secs(100 * 365 * 86_400);
    duration
        .map(|duration| duration.min(CENTURY))
        .ok_or_else(|| "expected a time such as 200ms, 60s or 8h".into())
}

/// Splits text such as `1.5 G` into its number and its unit.
fn split_unit(text: &str) -> (&str, &str) {
    let text = text.trim();
    let (number, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
    (number, unit.trim_start())
}

/// Multiplies a decimal `number` by `factor`. `None` if the result is too large, or if a fraction
/// has no unit.
fn scale(number: &str, factor: u64) -> Option<u64> {
    if let Ok(whole) = number.parse::<u64>() {
        return whole.checked_mul(factor);
    }
    let value = number.parse::<f64>().ok()? * factor as f64;
    (factor > 1 && value < u64::MAX as f64).then_some(value.round() as u64)
}

/// Writes a number with commas, such as `1,234,567`.
pub fn count(value: u64) -> String {
    let digits = value.to_string();
    let mut text = String::new();
    for (position, digit) in digits.chars().enumerate() {
        if position > 0 && (digits.len() - position).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// Writes a number with a noun in the singular or plural, such as `1 step` or `2,000 steps`.
pub fn counted(value: u64, noun: &str) -> String {
    format!("{} {noun}{}", count(value), if value == 1 { "" } else { "s" })
}

/// Writes a size, such as `1.5 GiB`.
pub fn bytes(value: u64) -> String {
    let power = (value.max(1).ilog2() as usize / 10).min(BINARY_PREFIXES.len() - 1);
    let scaled = value as f64 / (1_u64 << (10 * power)) as f64;
    match power {
        0 => format!("{value} B"),
        _ => format!("{scaled:.*} {}iB", usize::from(scaled < 10.0), BINARY_PREFIXES[power]),
    }
}

/// Writes a rate, such as `2.41M/s`.
pub fn rate(per_second: f64) -> String {
    match per_second {
        1e6.. => format!("{:.2}M/s", per_second / 1e6),
        1e3.. => format!("{:.0}k/s", per_second / 1e3),
        _ => format!("{per_second:.0}/s"),
    }
}

/// Writes a time, such as `40 ms`, `3m 07s` or `9h 12m`.
pub fn duration(value: Duration) -> String {
    match value.as_secs() {
        0 => format!("{} ms", value.as_millis()),
        1..10 => format!("{:.1} s", value.as_secs_f64()),
        seconds @ 10..60 => format!("{seconds} s"),
        seconds @ 60..3600 => format!("{}m {:02}s", seconds / 60, seconds % 60),
        seconds => format!("{}h {:02}m", seconds / 3600, seconds / 60 % 60),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_in_powers_of_1024() {
        for (text, value) in
            [("2G", 2 << 30), ("1.5GiB", 3 << 29), ("512mb", 512 << 20), ("64 K", 65536), ("7", 7)]
        {
            assert_eq!(parse_bytes(text), Ok(value), "{text}");
        }
        for text in ["", "G", "-1G", "2X", "1.5", "1..5G", "99999999999T", "2iB", "2é"] {
            assert!(parse_bytes(text).is_err(), "{text}");
        }
    }

    #[test]
    fn counts_are_read_in_powers_of_1000() {
        for (text, value) in
            [("5M", 5_000_000), ("1e9", 1_000_000_000), ("2.5k", 2500), ("1_000", 1000), ("0", 0)]
        {
            assert_eq!(parse_count(text), Ok(value), "{text}");
        }
        for text in ["", "e9", "1e99", "1.5", "-3", "5MB"] {
            assert!(parse_count(text).is_err(), "{text}");
        }
    }

    #[test]
    fn times_take_units_or_mean_seconds() {
        assert_eq!(parse_duration("200ms"), Ok(Duration::from_millis(200)));
        assert_eq!(parse_duration("1h30m"), Ok(Duration::from_secs(5400)));
        assert_eq!(parse_duration("2.5"), Ok(Duration::from_millis(2500)));
        assert!(["soon", "-1", "inf", "nan", ""].iter().all(|text| parse_duration(text).is_err()));
        assert!(std::time::Instant::now().checked_add(parse_duration("1e19").unwrap()).is_some());
    }

    #[test]
    fn figures_are_written_for_people() {
        assert_eq!([0, 999, 1000, 1_234_567].map(count), ["0", "999", "1,000", "1,234,567"]);
        assert_eq!([0, 1536, 256 << 20].map(bytes), ["0 B", "1.5 KiB", "256 MiB"]);
        assert_eq!([12.0, 45e3, 2.414e6].map(rate), ["12/s", "45k/s", "2.41M/s"]);
        assert_eq!(
            [42, 187, 33_120].map(|seconds| duration(Duration::from_secs(seconds))),
            ["42 s", "3m 07s", "9h 12m"]
        );
    }
}
