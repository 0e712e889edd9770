//! Writes waits and holds in Chrome's trace event format.

use std::{
    cmp::Reverse,
    collections::HashMap,
    fmt::{self, Write as _},
    fs::File,
    io::{self, BufWriter, Write},
    path::Path,
    time::{Duration, Instant},
};

use super::record::spans::{self, Phase, Span};

/// Discards any earlier trace, and records each wait and hold that ends from now on.
///
/// The latest 65,536 are kept. While it records, all threads share one lock of its own.
///
/// ```
/// use sync_primitives::diagnostics::{start_trace, stop_trace, write_trace};
///
/// start_trace();
/// // The program runs.
/// stop_trace();
/// let mut json = Vec::new();
/// write_trace(&mut json)?;
/// assert!(json.starts_with(b"{\"traceEvents\":["));
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn start_trace() {
    spans::start();
}

/// Stops recording, and keeps the trace.
pub fn stop_trace() {
    spans::stop();
}

/// Writes the trace to a file that Perfetto and `chrome://tracing` open.
///
/// # Errors
///
/// If the file cannot be created or written.
pub fn save_trace(path: impl AsRef<Path>) -> io::Result<()> {
    write_trace(File::create(path)?)
}

/// Writes the trace as JSON, with a track for each thread and task. It buffers by itself.
///
/// # Errors
///
/// Those of `out`.
pub fn write_trace(out: impl Write) -> io::Result<()> {
    let (mut spans, overwritten) = spans::read();
    spans.sort_by_key(|span| (span.start, Reverse(span.end)));
    let origin = spans.first().map_or_else(Instant::now, |span| span.start);
    let (mut out, mut tracks) = (BufWriter::new(out), Tracks::default());
    write!(
        out,
        r#"{{"traceEvents":[{{"ph":"M","pid":1,"name":"process_name","args":{{"name":"locks"}}}}"#
    )?;
    for span in &spans {
        let (track, is_new) = tracks.place(span);
        if is_new {
            let name = Quoted(track_name(span));
            writeln!(out, ",")?;
            write!(
                out,
                r#"{{"ph":"M","pid":1,"tid":{track},"name":"thread_name","args":{{"name":{name}}}}}"#
            )?;
        }
        let phase = match span.phase {
            Phase::Wait => "wait",
            Phase::Hold => "hold",
        };
        let request = &span.request;
        let site = request.site;
        writeln!(out, ",")?;
        write!(
            out,
            r#"{{"ph":"X","pid":1,"tid":{track},"cat":"{phase}","name":{},"ts":{},"dur":{},"#,
            Quoted(format!("{phase} {:?} {}", site.kind, site.place)),
            Micros(span.start - origin),
            Micros(span.end - span.start),
        )?;
        write!(
            out,
            r#""args":{{"lock":{},"access":"{:?}","at":{}}}}}"#,
            request.number,
            request.access,
            Quoted(request.place.to_string()),
        )?;
    }
    writeln!(
        out,
        r#"],"displayTimeUnit":"ns","otherData":{{"overwritten":{overwritten}}}}}"#
    )?;
    out.flush()
}

fn track_name(span: &Span) -> String {
    match (span.request.manner.task(), span.actor.name()) {
        (Some(task), _) => format!("task {task:#x}"),
        (None, Some(name)) => name.to_owned(),
        (None, None) => format!("thread {}", span.actor.ordinal),
    }
}

/// The format wants the spans of a track to nest, and guards drop in any order. So a party gets
/// another track whenever a span fits into none of those that it has.
#[derive(Default)]
struct Tracks {
    /// The tracks of each task, and of each thread.
    of_party: HashMap<Result<usize, usize>, Vec<usize>>,
    /// For each track, the ends of the spans that are open, outermost first.
    open: Vec<Vec<Instant>>,
}

impl Tracks {
    /// Takes spans in the order of their starts. Gives the track's number, and whether it is new.
    fn place(&mut self, span: &Span) -> (usize, bool) {
        let party = span.request.manner.task().ok_or(span.actor.thread);
        let tracks = self.of_party.entry(party).or_default();
        for &track in tracks.iter() {
            let open = &mut self.open[track];
            while open.pop_if(|end| *end <= span.start).is_some() {}
            if open.last().is_none_or(|&end| span.end <= end) {
                open.push(span.end);
                return (track + 1, false);
            }
        }
        tracks.push(self.open.len());
        self.open.push(vec![span.end]);
        (self.open.len(), true)
    }
}

struct Micros(Duration);

impl fmt::Display for Micros {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let nanos = self.0.subsec_nanos() % 1000;
        write!(f, "{}.{nanos:03}", self.0.as_micros())
    }
}

/// A JSON string.
struct Quoted(String);

impl fmt::Display for Quoted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_char('"')?;
        for character in self.0.chars() {
            match character {
                '"' | '\\' => write!(f, "\\{character}")?,
                ..' ' => write!(f, "\\u{:04x}", u32::from(character))?,
                _ => f.write_char(character)?,
            }
        }
        f.write_char('"')
    }
}
