//! Estimates from the widths of the levels so far how many states a breadth-first search has yet to
//! find. `meter` turns that into the time left on the progress line. Nothing else depends on it.

use crate::search::History;

/// Single levels are uneven, so the levels so far are summed into about this many *spans*. The
/// trend is that of the last three spans.
const SPANS: usize = 12;
/// If the projected levels have not died out after this many further spans, there is no estimate.
const MOST_SPANS_AHEAD: usize = 20 * SPANS;

#[derive(Debug, PartialEq)]
pub(super) struct Trend {
    /// Whether the last span has more states than the one before.
    pub is_widening: bool,
    /// An estimate of the states in all levels, once they narrow.
    pub total_states: Option<f64>,
}

/// The trend at `depth`, the level that is being expanded. There is none before three levels are
/// complete.
pub(super) fn trend(history: &History, depth: u64) -> Option<Trend> {
    let whole_bins = ((depth + 1) / history.levels_per_bin()) as usize;
    let bins = history.level_states.get(..whole_bins)?;
    let mut spans = bins.rchunks_exact((bins.len() / SPANS).max(1)).map(sum);
    let last = spans.next()?;
    let middle = spans.next()?;
    let first = spans.next()?;
    let ahead = if last < middle { states_ahead(first, middle, last) } else { None };
    Some(Trend { is_widening: last > middle, total_states: ahead.map(|ahead| sum(bins) + ahead) })
}

fn sum(bins: &[u64]) -> f64 {
    bins.iter().sum::<u64>() as f64
}

/// Projects the states in all further spans from the states in the last three.
///
/// Widths mostly follow a bell curve, on which the ratio of one span to the one before keeps
/// falling. The projection lets it fall at its latest pace. If the ratio has not fallen, it is kept
/// as it is.
fn states_ahead(first: f64, middle: f64, last: f64) -> Option<f64> {
    let mut factor = last / middle;
    let quickening = (factor / (middle / first.max(1.0))).min(1.0);
    let mut width = last;
    let mut total = 0.0;
    for _ in 0..MOST_SPANS_AHEAD {
        factor *= quickening;
        width *= factor;
        total += width;
        if width <= total / 1000.0 {
            return Some(total);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    fn trend_of(widths: &[u64]) -> Option<Trend> {
        let mut history = History::default();
        (0..).zip(widths).for_each(|(level, &states)| history.add_level(level, states));
        trend(&history, widths.len() as u64 - 1)
    }

    /// The widths of the levels of a model with `count` counters, each of which goes up to `top`.
    fn counters(count: usize, top: usize) -> Vec<u64> {
        let add_counter = |widths: Vec<u64>, _| {
            let level =
                |at: usize| widths[at.saturating_sub(top)..widths.len().min(at + 1)].iter().sum();
            (0..widths.len() + top).map(level).collect()
        };
        (0..count).fold(vec![1], add_counter)
    }

    #[test]
    fn what_is_left_of_a_bell_is_foreseen_within_a_factor_of_two() {
        for widths in [counters(8, 9), counters(5, 700)] {
            let until = |percent: usize| &widths[..widths.len() * percent / 100];
            let early = Trend { is_widening: true, total_states: None };
            assert_eq!(trend_of(until(40)), Some(early));
            for percent in [60, 70, 80] {
                let trend = trend_of(until(percent)).unwrap();
                let left = |total: f64| total - sum(until(percent));
                let ratio = left(trend.total_states.unwrap()) / left(sum(&widths));
                assert!(!trend.is_widening && (0.5..2.0).contains(&ratio), "{percent}: {ratio}");
            }
        }
    }

    #[test]
    fn levels_that_hardly_narrow_give_no_estimate() {
        assert_eq!(trend_of(&[1, 5]), None);
        for widths in [[7; 50], std::array::from_fn(|level| 1_000_000 - level as u64)] {
            let trend = trend_of(&widths).unwrap();
            assert!(!trend.is_widening);
            assert!(trend.total_states.is_none_or(|total| total > 10.0 * sum(&widths)));
        }
    }
}
