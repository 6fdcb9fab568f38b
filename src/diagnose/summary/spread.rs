//! The spread of many durations, in bounded memory.

use std::time::Duration;

/// 32 buckets to each doubling, so a bucket is at most 3% wide.
const PRECISION_BITS: u32 = 5;

#[derive(Clone, Copy, Debug, Default)]
struct Bucket {
    count: u32,
    /// One of its members, in microseconds. Reporting this makes steady timing come out exact.
    member: u32,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Spread {
    /// Only the range that is in use.
    buckets: Vec<Bucket>,
    first_bucket: usize,
    count: u64,
    least: Duration,
    most: Duration,
}

fn bucket_of(micros: u32) -> usize {
    let shift = (u32::BITS - micros.leading_zeros()).saturating_sub(PRECISION_BITS + 1);
    ((shift << PRECISION_BITS) + (micros >> shift)) as usize
}

impl Spread {
    pub fn add(&mut self, span: Duration) {
        let fraction = u64::from((span.subsec_nanos() + 500) / 1000);
        let micros = span
            .as_secs()
            .saturating_mul(1_000_000)
            .saturating_add(fraction);
        let micros = u32::try_from(micros).unwrap_or(u32::MAX);
        let number = bucket_of(micros);
        if self.count == 0 {
            (self.first_bucket, self.least, self.most) = (number, span, span);
        } else if number < self.first_bucket {
            self.buckets
                .splice(..0, vec![Bucket::default(); self.first_bucket - number]);
            self.first_bucket = number;
        }
        let at = number - self.first_bucket;
        if at >= self.buckets.len() {
            self.buckets.resize(at + 1, Bucket::default());
        }
        let bucket = &mut self.buckets[at];
        (bucket.count, bucket.member) = (bucket.count.saturating_add(1), micros);
        self.count += 1;
        if span < self.least {
            self.least = span;
        } else if span > self.most {
            self.most = span;
        }
    }

    /// The nearest-rank percentile, within 3%.
    pub fn percentile(&self, percent: u64) -> Option<Duration> {
        let rank = (self.count * percent).div_ceil(100).max(1);
        let mut seen = 0;
        let bucket = self.buckets.iter().find(|bucket| {
            seen += u64::from(bucket.count);
            seen >= rank
        })?;
        Some(Duration::from_micros(bucket.member.into()))
    }

    pub fn median(&self) -> Option<Duration> {
        self.percentile(50)
    }

    pub fn min(&self) -> Option<Duration> {
        (self.count > 0).then_some(self.least)
    }

    pub fn max(&self) -> Option<Duration> {
        (self.count > 0).then_some(self.most)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_within_three_percent_of_the_sorted_truth() {
        let mut rng = fastrand::Rng::with_seed(3);
        let mut micros: Vec<u64> = (0..5000)
            .map(|_| rng.u64(1..2000) << rng.u32(..12))
            .collect();
        let mut spread = Spread::default();
        micros
            .iter()
            .for_each(|&span| spread.add(Duration::from_micros(span)));
        micros.sort_unstable();
        for percent in [1, 50, 99, 100] {
            let truth = micros[percent * 50 - 1] as f64;
            let found = spread.percentile(percent as u64).unwrap().as_micros() as f64;
            assert!(
                (found / truth - 1.0).abs() <= 1.0 / 32.0,
                "{found} for {truth}"
            );
        }
        assert_eq!(
            spread.max(),
            micros.last().copied().map(Duration::from_micros)
        );
        assert_eq!(Spread::default().median(), None);
    }
}
