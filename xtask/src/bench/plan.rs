//! Sharing out the time of a run among its cases.

use std::time::Duration;

use super::filter::starts_like;
use crate::Result;

/// The seconds for an undecided case, unless the run has a time of its own.
const USUAL_SECONDS: f64 = 2.0;
const MOST_SECONDS: f64 = 20.0;

/// Whether the case's fewest rounds take more than its share. Such cases go first, so that what
/// they leave is known, and is shared evenly among the others.
pub fn is_slow(name: &str) -> bool {
    let slow = [
        "*/grow/",
        "*/1M-",
        "*/memory",
        "*/slowest",
        "*-wait",
        "*/lone-",
        "*/fairness",
        "*/64t",
    ];
    slow.iter().any(|pattern| starts_like(name, pattern))
}

/// The seconds for the case `name`, if the run has the time `left` for it and the `later` ones.
/// It is less than an even share, since a noisy case takes twice as long. What a case leaves
/// unused goes to the later ones.
pub fn seconds<'a>(
    name: &str,
    later: impl Iterator<Item = &'a str>,
    left: Option<Duration>,
) -> f64 {
    let shares = 2.0 * weight(name) + later.map(weight).sum::<f64>();
    let share = left.map_or(USUAL_SECONDS, |left| 0.85 * left.as_secs_f64() / shares);
    weight(name) * share.min(MOST_SECONDS)
}

/// The real programs are the headline, and a process for each sample makes their rounds long.
fn weight(name: &str) -> f64 {
    if name.starts_with("programs/") {
        4.0
    } else {
        1.0
    }
}

pub fn minutes(text: &str) -> Result<Duration> {
    let minutes = text.parse::<f64>().ok().filter(|minutes| *minutes > 0.0);
    let time = minutes.and_then(|minutes| Duration::try_from_secs_f64(minutes * 60.0).ok());
    Ok(time.ok_or_else(|| format!("`--minutes` takes a positive number, not `{text}`"))?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_minutes_last_even_if_every_case_is_noisy() {
        let names = [&["mutex/a"; 380][..], &["programs/a"; 20]].concat();
        let mut left = minutes("20").unwrap();
        for (index, name) in names.iter().enumerate() {
            let seconds = seconds(name, names[index + 1..].iter().copied(), Some(left));
            left -= Duration::from_secs_f64(2.0 * seconds);
        }
        assert!(left < Duration::from_secs(5), "{left:?} are unused");
    }

    #[test]
    fn only_a_positive_number_is_minutes() {
        assert!(["0", "-1", "inf", "x"].iter().all(|m| minutes(m).is_err()));
    }
}
