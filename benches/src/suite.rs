use std::fs::OpenOptions;
use std::hint::black_box;
use std::io::Write;
use std::time::{Duration, Instant};

use criterion::{Criterion, SamplingMode};

use crate::PythonPeer;

/// The least that a turn lasts. A slow side gets fewer calls in it, so that a fast one is timed warm.
const TURN: Duration = Duration::from_millis(50);

/// The bound past which a ratio gets a warning.
#[derive(Debug, Clone, Copy)]
pub enum Target {
    /// The peer takes at least this many times as long.
    Faster(f64),
    /// uie takes at most this many times as long.
    Within(f64),
    /// Shown for comparison only.
    None,
}

/// Times things with criterion, and adds their ratios to the table.
///
/// A time is the seconds for one call in the fastest sample, since other load only ever adds time. It is
/// `None` where criterion's filter or a missing peer left the measurement out.
pub struct Suite(Criterion);

impl Default for Suite {
    fn default() -> Self {
        let brief =
            Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(300)).nresamples(2000);
        Self(brief.measurement_time(Duration::from_millis(1500)).configure_from_args())
    }
}

impl Suite {
    /// Times `work`.
    pub fn time<T>(&mut self, name: &str, mut work: impl FnMut() -> T) -> Option<f64> {
        self.time_custom(name, |calls| {
            let start = Instant::now();
            (0..calls).for_each(|_| drop(black_box(work())));
            start.elapsed()
        })
    }

    /// Times `work(0)`, `work(1)`, … in turn within each sample, so that all of them meet the same load.
    pub fn time_in_turns<const K: usize>(
        &mut self,
        name: &str,
        mut work: impl FnMut(usize),
    ) -> [Option<f64>; K] {
        let mut fastest = [f64::INFINITY; K];
        let all = self.time_custom(name, |calls| {
            let turns = fastest.iter_mut().enumerate().map(|(turn, fastest)| {
                let (start, mut count, mut elapsed) = (Instant::now(), 0, Duration::ZERO);
                while elapsed < TURN.mul_f64(calls as f64) {
                    work(turn);
                    (count, elapsed) = (count + 1, start.elapsed());
                }
                *fastest = fastest.min(elapsed.as_secs_f64() / f64::from(count));
                elapsed
            });
            turns.sum()
        });
        fastest.map(|time| all.and(Some(time)))
    }

    /// Times a Python peer, by its own clock.
    pub fn time_python(&mut self, name: &str, peer: &mut Option<PythonPeer>) -> Option<f64> {
        let peer = peer.as_mut()?;
        self.time_custom(name, |calls| peer.run(calls))
    }

    /// Times something that is given a number of calls, and returns how long they took.
    pub fn time_custom(&mut self, name: &str, mut timed: impl FnMut(u64) -> Duration) -> Option<f64> {
        let mut fastest: Option<f64> = None;
        let (group, function) = name.split_once('/').unwrap_or(("uie", name));
        let mut group = self.0.benchmark_group(group);
        group.sampling_mode(SamplingMode::Flat).bench_function(function, |bencher| {
            bencher.iter_custom(|calls| {
                let elapsed = timed(calls);
                let each = elapsed.as_secs_f64() / calls as f64;
                fastest = Some(fastest.map_or(each, |best| best.min(each)));
                elapsed
            });
        });
        group.finish();
        fastest
    }

    /// Adds a row that compares two times, each shown divided by `units` (of steps, say).
    pub fn compare(
        &self,
        what: &str,
        ours: Option<f64>,
        peer: &str,
        theirs: Option<f64>,
        units: usize,
        target: Target,
    ) {
        let (Some(ours), Some(theirs)) = (ours, theirs) else { return };
        let (ratio, goal, met) = match target {
            Target::Faster(least) => (
                format!("{:.2}× as fast", theirs / ours),
                format!("≥ {least}×"),
                Some(theirs / ours >= least),
            ),
            Target::Within(most) => {
                (format!("{:.2}× as long", ours / theirs), format!("≤ {most}×"), Some(ours / theirs <= most))
            }
            Target::None => (format!("{:.2}× as fast", theirs / ours), String::new(), None),
        };
        let [ours, theirs] = [ours, theirs].map(|seconds| duration(seconds / units as f64));
        self.row([what, &ours, peer, &theirs, &ratio, &goal], met);
    }

    /// Adds a row that compares two peaks of memory, in megabytes. Ours may be `most` times the other.
    pub fn compare_memory(&self, what: &str, ours: f64, peer: &str, theirs: f64, most: f64) {
        let [our_cell, their_cell] = [ours, theirs].map(|megabytes| format!("{megabytes:.0} MB"));
        let (ratio, goal) = (format!("{:.2}× as much", ours / theirs), format!("≤ {most}×"));
        self.row([what, &our_cell, peer, &their_cell, &ratio, &goal], Some(ours <= most * theirs));
    }

    /// Adds any row: the benchmark, our figure, the peer, its figure and the ratio. The last cell is the ratio's
    /// bound, which is shown only as a warning where it is not `met`.
    pub fn row(&self, [cells @ .., bound]: [&str; 6], met: Option<bool>) {
        if met == Some(false) {
            eprintln!("warning: {}: {} is not {bound}", cells[0], cells[4]);
        }
        let line = format!("| {} |\n", cells.join(" | "));
        print!("{line}");
        if let Some(path) = std::env::var_os("UIE_BENCH_TABLE") {
            let table = OpenOptions::new().append(true).create(true).open(path);
            table.and_then(|mut table| table.write_all(line.as_bytes())).expect("the table can be written");
        }
    }
}

fn duration(seconds: f64) -> String {
    let (value, unit) = [(1e9, "ns"), (1e6, "µs"), (1e3, "ms")]
        .into_iter()
        .map(|(scale, unit)| (seconds * scale, unit))
        .find(|&(value, _)| value < 1000.0)
        .unwrap_or((seconds, "s"));
    format!("{value:.*} {unit}", usize::from(value < 100.0) + usize::from(value < 10.0))
}
