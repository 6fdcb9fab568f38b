//! A value over time, in bounded room.

use std::collections::VecDeque;

/// About as many dots as a wide terminal draws across a chart.
const MOST_POINTS: usize = 256;

/// One reading, or several that were merged.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::tui) struct Point {
    /// Seconds since 1970, or the record's index where the input has no times.
    pub at: f64,
    /// `low` is above `high` if there was no measurement at all.
    pub low: f64,
    pub high: f64,
    /// A reading was a sentinel, so no line leads on from here.
    pub gap: bool,
}

impl Point {
    pub fn new(at: f64, reading: Option<f64>) -> Self {
        Self {
            at,
            low: reading.unwrap_or(f64::INFINITY),
            high: reading.unwrap_or(f64::NEG_INFINITY),
            gap: reading.is_none(),
        }
    }

    pub fn is_measured(&self) -> bool {
        self.low <= self.high
    }

    fn merged(self, later: Self) -> Self {
        Self {
            at: self.at,
            low: self.low.min(later.low),
            high: self.high.max(later.high),
            gap: self.gap || later.gap,
        }
    }
}

/// The newest readings one by one, and all readings merged so that no peak is lost.
#[derive(Default)]
pub(in crate::tui) struct Trend {
    recent: VecDeque<Point>,
    /// Empty until `recent` has overflowed. Each point stands for `1 << halvings` readings.
    whole: Vec<Point>,
    halvings: u32,
    count: u64,
}

impl Trend {
    pub fn push(&mut self, point: Point) {
        if self.recent.len() == MOST_POINTS {
            if self.whole.is_empty() {
                self.whole.extend(&self.recent);
            }
            self.recent.pop_front();
            self.merge(point);
        }
        self.recent.push_back(point);
        self.count += 1;
    }

    fn merge(&mut self, point: Point) {
        let starts_point = self.count.trailing_zeros() >= self.halvings;
        if !starts_point && let Some(last) = self.whole.last_mut() {
            *last = last.merged(point);
            return;
        }
        if self.whole.len() == MOST_POINTS {
            for at in 0..MOST_POINTS / 2 {
                self.whole[at] = self.whole[2 * at].merged(self.whole[2 * at + 1]);
            }
            self.whole.truncate(MOST_POINTS / 2);
            self.halvings += 1;
        }
        self.whole.push(point);
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn recent(&self) -> Vec<Point> {
        self.recent.iter().copied().collect()
    }

    pub fn whole(&self) -> Vec<Point> {
        match self.whole.is_empty() {
            true => self.recent(),
            false => self.whole.clone(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merging_keeps_a_lone_peak_and_a_lone_gap() {
        let mut trend = Trend::default();
        for at in 0..100_000 {
            let reading = match at {
                777 => Some(9.0),
                50_001 => None,
                _ => Some(1.0),
            };
            trend.push(Point::new(at.into(), reading));
        }
        let whole = trend.whole();
        assert!((MOST_POINTS / 2..=MOST_POINTS).contains(&whole.len()));
        assert!(
            whole
                .windows(2)
                .all(|pair| pair[1].at - pair[0].at == 512.0)
        );
        let places = |wanted: fn(&&Point) -> bool| -> Vec<f64> {
            whole.iter().filter(wanted).map(|point| point.at).collect()
        };
        assert_eq!(places(|point| point.high == 9.0), [512.0]);
        assert_eq!(places(|point| point.gap), [49_664.0]);
        assert_eq!(trend.recent()[0].at, (100_000 - MOST_POINTS) as f64);
    }
}
