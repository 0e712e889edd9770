//! What the constructs of each construction site have cost.

use std::{cmp::Reverse, collections::BTreeMap, fmt, panic::Location, time::Duration};

use super::{
    Kind,
    record::{self, Tally},
};

/// The statistics since the process began, or since [`reset_statistics`].
///
/// A wait or a hold adds its time when it ends.
#[must_use]
pub fn statistics() -> Statistics {
    let mut sums = BTreeMap::<_, Tally>::new();
    for (site, tally) in record::tallies() {
        let sum = sums
            .entry((site.place, site.kind, site.is_first_use))
            .or_default();
        sum.acquisitions += tally.acquisitions;
        sum.contended += tally.contended;
        sum.waits.merge(tally.waits);
        sum.holds.merge(tally.holds);
    }
    let row = |((site, kind, is_first_use), sum): (_, Tally)| SiteStatistics {
        site,
        kind,
        is_first_use,
        acquisitions: sum.acquisitions,
        contended: sum.contended,
        abandoned: sum.waits.count - sum.contended,
        total_wait: Duration::from_nanos_u128(sum.waits.total),
        longest_wait: Duration::from_nanos(sum.waits.longest),
        shortest_hold: (sum.holds.count > 0).then_some(Duration::from_nanos(sum.holds.shortest)),
        longest_hold: (sum.holds.count > 0).then_some(Duration::from_nanos(sum.holds.longest)),
        total_hold: Duration::from_nanos_u128(sum.holds.total),
    };
    let mut sites: Vec<_> = sums.into_iter().map(row).collect();
    sites.sort_by_key(|site| Reverse((site.total_wait, site.total_hold)));
    Statistics(sites)
}

/// Sets all statistics back to nothing, as after a warm-up.
pub fn reset_statistics() {
    record::clear_tallies();
}

/// The statistics of every site whose constructs have been used. It prints as a table.
///
/// ```
/// let statistics = sync_primitives::diagnostics::statistics();
/// if let Some(worst) = statistics.sites().first() {
///     println!("{:?} were lost at {}", worst.total_wait, worst.site);
/// }
/// assert!(statistics.to_string().starts_with("total wait"));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Statistics(Vec<SiteStatistics>);

impl Statistics {
    /// The sites, the one with the most time lost in waits first.
    #[must_use]
    pub fn sites(&self) -> &[SiteStatistics] {
        &self.0
    }
}

/// The sums over all constructs that one place in the source has made. See [`Statistics`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SiteStatistics {
    /// Where they were made.
    pub site: &'static Location<'static>,
    /// Their type.
    pub kind: Kind,
    /// Whether `site` is instead where they were first locked, as for the `lock_api` types.
    pub is_first_use: bool,
    /// The calls that succeeded, in any form.
    pub acquisitions: u64,
    /// Those of them that had to wait, if only by spinning.
    pub contended: u64,
    /// The waits that timed out, were cancelled or were dropped.
    pub abandoned: u64,
    /// The time lost in waits, abandoned ones included.
    pub total_wait: Duration,
    /// The longest of those waits.
    pub longest_wait: Duration,
    /// The shortest hold, if one has ended. Events and semaphores have none.
    pub shortest_hold: Option<Duration>,
    /// The longest hold, if one has ended.
    pub longest_hold: Option<Duration>,
    /// The sum of the holds. Shared holds that overlap each count in full.
    pub total_hold: Duration,
}

const HEADINGS: [&str; 8] = [
    "total wait",
    "longest wait",
    "acquired",
    "contended",
    "abandoned",
    "shortest hold",
    "longest hold",
    "total hold",
];

impl fmt::Display for Statistics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let time = |time: Option<Duration>| time.map_or("-".into(), |time| format!("{time:.1?}"));
        let mut rows = vec![(HEADINGS.map(String::from), String::from("made at"))];
        rows.extend(self.0.iter().map(|site| {
            let cells = [
                time(Some(site.total_wait)),
                time(Some(site.longest_wait)),
                site.acquisitions.to_string(),
                site.contended.to_string(),
                site.abandoned.to_string(),
                time(site.shortest_hold),
                time(site.longest_hold),
                time(site.longest_hold.and(Some(site.total_hold))),
            ];
            let note = if site.is_first_use {
                ", first locked there"
            } else {
                ""
            };
            (cells, format!("{} ({:?}{note})", site.site, site.kind))
        }));
        let widths: [usize; HEADINGS.len()] = std::array::from_fn(|column| {
            let lengths = rows.iter().map(|(cells, _)| cells[column].chars().count());
            lengths.max().unwrap_or(0)
        });
        for (number, (cells, site)) in rows.iter().enumerate() {
            f.write_str(if number == 0 { "" } else { "\n" })?;
            for (cell, width) in cells.iter().zip(widths) {
                write!(f, "{cell:>width$}  ")?;
            }
            f.write_str(site)?;
        }
        Ok(())
    }
}
