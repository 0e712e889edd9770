//! The report's SVG charts.

use benches::{Estimate, Metric, Record, Verdict};

use super::table::quantity;

const WIDTH: f64 = 820.0;
const PLOT_LEFT: f64 = 84.0;
const INK: &str = "#1f2328";
const GRID: &str = "#d8dee4";
const AHEAD: &str = "#0969da";
const BEHIND: &str = "#d1480f";
const NEUTRAL: &str = "#8c959f";

/// A bar for each ratio, from 1 on a logarithmic axis. `None` if there is none.
pub fn ratios(title: &str, bars: &[(String, Estimate, Verdict)]) -> Option<String> {
    const ROW: f64 = 18.0;
    const TOP: f64 = 84.0;
    let longest = bars.iter().map(|(name, ..)| name.chars().count()).max()?;
    let (left, right) = (32.0 + 7.2 * longest as f64, WIDTH - 130.0);
    let bottom = TOP + ROW * bars.len() as f64;
    let mut svg = Svg::new(title, bottom + 16.0);
    let key = "Left of 1 is faster. The whisker is the interval.";
    svg.text((12.0, 44.0), "start", key);

    let powers = bars.iter().map(|(_, ratio, _)| ratio.value.log2());
    let first = powers.clone().fold(-1.0, f64::min).floor().max(-6.0);
    let last = powers.fold(1.0, f64::max).ceil().min(6.0);
    // What lies beyond the axis is cut off; the label has the figure.
    let share = |ratio: f64| ((ratio.log2() - first) / (last - first)).clamp(0.0, 1.0);
    let x = |ratio: f64| left + (right - left) * share(ratio);
    for power in first as i32..=last as i32 {
        let (x, colour) = (x(2_f64.powi(power)), if power == 0 { INK } else { GRID });
        svg.line((x, TOP - 4.0), (x, bottom), colour, 1.0);
        let label = format!("{}{}", if power < 0 { "1/" } else { "" }, 1 << power.abs());
        svg.text((x, TOP - 14.0), "middle", &label);
    }
    for (index, (name, ratio, verdict)) in bars.iter().enumerate() {
        let y = TOP + ROW * (index as f64 + 0.5);
        let colour = match verdict {
            Verdict::Ahead => AHEAD,
            Verdict::Behind => BEHIND,
            Verdict::Level | Verdict::Noisy => NEUTRAL,
        };
        svg.text((left - 12.0, y), "end", name);
        svg.line((x(1.0), y), (x(ratio.value), y), colour, 11.0);
        svg.line((x(ratio.low), y), (x(ratio.high), y), INK, 1.0);
        let label = format!("{:.2} {verdict}", ratio.value);
        svg.text((right + 14.0, y), "start", &label);
    }
    Some(svg.finish())
}

/// A point for each contender: worst wait across, throughput up. `None` if it lacks the figures.
pub fn waits(title: &str, record: &Record) -> Option<String> {
    let (left, right, top, bottom) = (PLOT_LEFT, WIDTH - 130.0, 76.0, 340.0);
    let points = record.contenders.iter().filter_map(|contender| {
        let (worst, time) = (
            contender.median(Metric::WorstWait)?,
            contender.median(Metric::Time)?,
        );
        Some((contender.name.as_str(), worst.max(1.0).log10(), 1e9 / time))
    });
    let points: Vec<(&str, f64, f64)> = points.collect();
    let first = points.iter().map(|p| p.1).reduce(f64::min)?.floor();
    let last = points.iter().map(|p| p.1).reduce(f64::max)?.floor() + 1.0;
    let fastest = points.iter().map(|p| p.2).reduce(f64::max)?;
    let step = round_step(fastest / 5.0);
    let steps = (fastest / step).floor() + 1.0;
    let x = |decade: f64| left + (right - left) * (decade - first) / (last - first);
    let y = |rate: f64| bottom - (bottom - top) * rate / (steps * step);

    let mut svg = Svg::new(title, bottom + 52.0);
    svg.text(
        (12.0, 48.0),
        "start",
        "Operations per second. Up and left is better.",
    );
    svg.text(
        ((left + right) / 2.0, bottom + 36.0),
        "middle",
        "Worst wait (logarithmic)",
    );
    let ticks = (first as i32..=last as i32).flat_map(|n| [1.0, 3.0].map(|f| f * 10_f64.powi(n)));
    for wait in ticks.filter(|wait| wait.log10() < last + 0.1) {
        let x = x(wait.log10());
        svg.line((x, top), (x, bottom), GRID, 1.0);
        svg.text(
            (x, bottom + 14.0),
            "middle",
            &quantity(Metric::WorstWait, wait),
        );
    }
    for rate in (0..=steps as u32).map(|n| f64::from(n) * step) {
        svg.line((left, y(rate)), (right, y(rate)), GRID, 1.0);
        svg.text((left - 8.0, y(rate)), "end", &short(rate));
    }
    let places = points.iter().map(|p| (p.0, (x(p.1), y(p.2))));
    scatter(&mut svg, places.collect());
    Some(svg.finish())
}

/// Draws named dots. Each name goes to the nearest place beside its dot that is still free.
fn scatter(svg: &mut Svg, mut dots: Vec<(&str, Point)>) {
    // Where each dot and label starts, and its width.
    let mut taken: Vec<(Point, f64)> = dots.iter().map(|(_, p)| ((p.0 - 6.0, p.1), 12.0)).collect();
    for &(name, dot) in &dots {
        let width = 6.8 * name.chars().count() as f64;
        let shifts = (0..50).flat_map(|n| [-4.0, 4.0].map(|step| step * f64::from(n)));
        let mut places =
            shifts.flat_map(|dy| [12.0, -12.0 - width].map(|dx| (dot.0 + dx, dot.1 + dy)));
        let free = |place: &Point| {
            let hits = |&((x, y), other): &(Point, f64)| {
                (y - place.1).abs() < 13.0 && x < place.0 + width && place.0 < x + other
            };
            place.0 > PLOT_LEFT && !taken.iter().any(hits)
        };
        let place = places.find(free).unwrap_or(dot);
        taken.push((place, width));
        let (x, anchor) = match place.0 < dot.0 {
            true => (place.0 + width, "end"),
            false => (place.0, "start"),
        };
        svg.line(dot, (x, place.1), NEUTRAL, 1.0);
        svg.text((x, place.1), anchor, name);
    }
    dots.sort_by_key(|(name, _)| *name == "ours");
    for (name, dot) in dots {
        svg.dot(dot, if name == "ours" { AHEAD } else { NEUTRAL });
    }
}

/// The least of 1, 2 and 5 times a power of ten that is at least `step`.
fn round_step(step: f64) -> f64 {
    let power = 10_f64.powf(step.log10().floor());
    let factor = [1.0, 2.0, 5.0].into_iter().find(|f| f * power >= step);
    power * factor.unwrap_or(10.0)
}

fn short(number: f64) -> String {
    match number {
        1e6.. => format!("{} M", number / 1e6),
        1e3.. => format!("{} k", number / 1e3),
        _ => format!("{number}"),
    }
}

type Point = (f64, f64);

struct Svg(String);

impl Svg {
    /// The background is opaque, so that the chart reads on a dark page too.
    fn new(title: &str, height: f64) -> Self {
        let title = escape(title);
        Self(format!(
            "<svg xmlns='http://www.w3.org/2000/svg' width='{WIDTH}' height='{height}' \
             viewBox='0 0 {WIDTH} {height}' font-family='sans-serif' font-size='12' fill='{INK}'>\n\
             <title>{title}</title>\n\
             <rect width='100%' height='100%' fill='white'/>\n\
             <text x='12' y='24' font-size='15' font-weight='bold'>{title}</text>\n"
        ))
    }

    /// `y` is the middle of the line of text.
    fn text(&mut self, (x, y): Point, anchor: &str, text: &str) {
        let (y, text) = (y + 4.0, escape(text));
        self.0 += &format!("<text x='{x:.1}' y='{y:.1}' text-anchor='{anchor}'>{text}</text>\n");
    }

    fn line(&mut self, (x1, y1): Point, (x2, y2): Point, colour: &str, width: f64) {
        let path = format!("M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}");
        self.0 += &format!("<path d='{path}' stroke='{colour}' stroke-width='{width}'/>\n");
    }

    fn dot(&mut self, (x, y): Point, colour: &str) {
        let style = format!("r='6' fill='{colour}' stroke='white'");
        self.0 += &format!("<circle cx='{x:.1}' cy='{y:.1}' {style}/>\n");
    }

    fn finish(self) -> String {
        self.0 + "</svg>\n"
    }
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;")
}
