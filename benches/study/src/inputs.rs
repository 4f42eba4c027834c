//! The unknown inputs, each of about unit size, and what the reference is told of them.

use std::f64::consts::{PI, TAU};

use anyhow::Result;

use crate::dice::Dice;
use crate::process::{Filter, Process};
use crate::recipe::{InputKind, Pulse, Recipe};
use crate::scores::MARGIN;
use crate::simulation::{Clock, Signal, add, at_rows};

/// An event of the shortest log still holds a few of these periods.
const LONGEST_PERIOD: f64 = 80.0;

pub(crate) struct Input {
    pub(crate) signal: Signal,
    pub(crate) mean: f64,
    /// The law of the rest. A chirp or a hit is no draw from it, but has its band of frequencies and its envelope.
    pub(crate) law: Process,
}

/// A law, and the input at each end of a piece.
type Drawn = (Process, Vec<f64>);

impl Input {
    /// `shortest_period` is about the shortest that reaches the plant's sensors.
    pub(crate) fn draw(recipe: Recipe, shortest_period: f64, clock: &Clock, dice: &mut Dice) -> Result<Self> {
        let period = (shortest_period * dice.between(1.0, 4.0)).min(LONGEST_PERIOD);
        let (law, mut values) = match recipe.kind {
            InputKind::Stationary => stationary(period, clock, dice)?,
            InputKind::Bursts => bursts(period, clock, dice)?,
            InputKind::Quakes => quakes(period, clock, dice)?,
            InputKind::Chirps => chirp(period, clock, dice)?,
            InputKind::Steps => steps(clock, dice)?,
            InputKind::Hits => hits(recipe, clock, dice)?,
        };
        let may_have_mean = matches!(recipe.kind, InputKind::Stationary | InputKind::Bursts);
        let mean = if may_have_mean && dice.below(3) == 0 { dice.normal() } else { 0.0 };
        values.iter_mut().for_each(|value| *value += mean);
        let signal =
            if recipe.is_held { Signal::held(at_rows(&values)) } else { Signal::continuous(&values) };
        Ok(Self { signal, mean, law })
    }
}

fn from_law(filter: Filter, envelope: Vec<f64>, clock: &Clock, dice: &mut Dice) -> Result<Drawn> {
    let law = Process::new(filter, envelope)?;
    let values = law.draw(clock, dice)?;
    Ok((law, values))
}

/// From rough to smooth, or a narrow band.
fn spectrum(period: f64, dice: &mut Dice) -> Filter {
    match dice.below(4) {
        0 => Filter::resonance(period, dice.between(0.03, 0.3)),
        lags => Filter::lags(lags, period / (2 + 2 * lags) as f64),
    }
}

/// When something happens.
#[derive(Clone, Copy)]
struct Event {
    start: f64,
    duration: f64,
}

impl Event {
    /// One that lies within the scored rows.
    fn draw(duration: f64, clock: &Clock, dice: &mut Dice) -> Self {
        let room = (clock.rows() - 2 * MARGIN) as f64 - duration;
        Self { start: MARGIN as f64 + room * dice.fraction(), duration }
    }

    /// The share of it that has passed at `time`, while it lasts.
    fn progress(self, time: f64) -> Option<f64> {
        Some((time - self.start) / self.duration).filter(|share| (0.0..1.0).contains(share))
    }

    /// Raises the `envelope` to `shape`, a function of the progress.
    fn raise(self, envelope: &mut [f64], shape: impl Fn(f64) -> f64) {
        for (row, size) in envelope.iter_mut().enumerate() {
            *size = size.max(self.progress(row as f64).map_or(0.0, &shape));
        }
    }
}

/// The envelope between events.
fn background(clock: &Clock, dice: &mut Dice) -> Vec<f64> {
    vec![dice.between(0.001, 0.03); clock.rows() + 1]
}

/// The duration of a burst or a quake.
fn duration(period: f64, clock: &Clock, dice: &mut Dice) -> f64 {
    (clock.rows() as f64 * dice.between(0.02, 0.25)).max(2.0 * period).max(50.0)
}

fn stationary(period: f64, clock: &Clock, dice: &mut Dice) -> Result<Drawn> {
    from_law(spectrum(period, dice), vec![1.0; clock.rows() + 1], clock, dice)
}

/// One to three, which swell and fade, or switch on and off.
fn bursts(period: f64, clock: &Clock, dice: &mut Dice) -> Result<Drawn> {
    let mut envelope = background(clock, dice);
    let is_switched = dice.pick(&[true, false]);
    for _ in 0..1 + dice.below(3) {
        let size = dice.between(0.5, 2.0);
        let shape = |share: f64| if is_switched { size } else { size * (PI * share).sin().powi(2) };
        Event::draw(duration(period, clock, dice), clock, dice).raise(&mut envelope, shape);
    }
    from_law(spectrum(period, dice), envelope, clock, dice)
}

/// A band of frequencies that rises fast and dies away, and perhaps an aftershock.
fn quakes(period: f64, clock: &Clock, dice: &mut Dice) -> Result<Drawn> {
    let mut envelope = background(clock, dice);
    for size in [1.5, 0.4].into_iter().take(1 + dice.below(2)) {
        // It peaks after an eighth of its duration, and ends at under 1% of that.
        let shape = |share: f64| size * 8.0 * share * (1.0 - 8.0 * share).exp();
        Event::draw(2.0 * duration(period, clock, dice), clock, dice).raise(&mut envelope, shape);
    }
    let ground = Filter::band_pass(period, dice.between(0.2, 0.6));
    from_law(ground.then(&Filter::lags(1, period / 12.0)), envelope, clock, dice)
}

/// A sine whose frequency rises by up to two octaves, to that of `period`. It drives a filter that passes that band.
fn chirp(period: f64, clock: &Clock, dice: &mut Dice) -> Result<Drawn> {
    let sweep = Event::draw(clock.rows() as f64 * dice.between(0.3, 0.85), clock, dice);
    let first_period = period * dice.between(2.0, 4.0);
    let band = Filter::band_pass(first_period, 0.7).then(&Filter::resonance(period, 0.35));
    let (mut law, mut values) = from_law(band, background(clock, dice), clock, dice)?;
    let taper = |share: f64| (10.0 * share.min(1.0 - share)).min(1.0);
    sweep.raise(&mut law.envelope, taper);
    let wave = |share: f64| {
        let mean_frequency = 1.0 / first_period + (1.0 / period - 1.0 / first_period) * share / 2.0;
        taper(share) * (TAU * mean_frequency * share * sweep.duration).sin()
    };
    let drive: Vec<f64> = clock.piece_times().map(|time| sweep.progress(time).map_or(0.0, wave)).collect();
    let rest = vec![0.0; law.start.nrows()];
    let waveform = law.filter.respond(clock, rest, &Signal::continuous(&drive))?;
    let energy: f64 = at_rows(&waveform).iter().map(|value| value * value).sum();
    add(&mut values, (sweep.duration / energy).sqrt(), &waveform);
    Ok((law, values))
}

/// Three to fifteen, on a level that wanders a little. The reference is told in which intervals they fall.
fn steps(clock: &Clock, dice: &mut Dice) -> Result<Drawn> {
    let wander = dice.between(0.2, 1.0) / (clock.rows() as f64).sqrt();
    let mut envelope = vec![wander; clock.rows() + 1];
    envelope[0] = 1.0;
    let mut law = Process::walk(envelope);
    let mut values = law.draw(clock, dice)?;
    for _ in 0..dice.between(3.0, 16.0) as usize {
        let when = Event::draw(0.0, clock, dice).start;
        let waveform: Vec<f64> = clock.piece_times().map(|time| f64::from(time >= when)).collect();
        add(&mut values, dice.normal(), &waveform);
        let row = clock.row_after(when);
        law.envelope[row] = law.envelope[row].hypot(1.0);
    }
    Ok((law, values))
}

/// Three to eight. The reference is told the rows and the size of each, but not its shape.
fn hits(recipe: Recipe, clock: &Clock, dice: &mut Dice) -> Result<Drawn> {
    let usual_duration = match recipe.pulse {
        Pulse::Spike if recipe.is_held => 1.0,
        Pulse::Spike => 2.0,
        Pulse::HalfSine | Pulse::Decay => dice.between(3.0, 16.0),
        Pulse::Double => dice.between(6.0, 16.0),
    };
    let faint = vec![dice.between(0.001, 0.01); clock.rows() + 1];
    let (mut law, mut values) = from_law(Filter::lags(1, usual_duration / 3.0), faint, clock, dice)?;
    for _ in 0..3 + dice.below(6) {
        let stretch = if recipe.pulse == Pulse::Spike { 1.0 } else { dice.between(0.85, 1.15) };
        let hit = Event::draw(usual_duration * stretch, clock, dice);
        let size = dice.between(3.0, 10.0);
        let rebound = dice.between(0.3, 1.0);
        let shape = |share: f64| match recipe.pulse {
            Pulse::Spike if recipe.is_held => 1.0,
            Pulse::Spike | Pulse::HalfSine => (PI * share).sin(),
            Pulse::Decay => (-3.0 * share).exp(),
            Pulse::Double => (3.0 * PI * share).sin().max(0.0) * if share < 0.5 { 1.0 } else { rebound },
        };
        let waveform: Vec<f64> =
            clock.piece_times().map(|time| hit.progress(time).map_or(0.0, shape)).collect();
        add(&mut values, size, &waveform);
        let rows = clock.row_after(hit.start)..=clock.row_after(hit.start + hit.duration);
        law.envelope[rows].iter_mut().for_each(|drive| *drive = drive.hypot(size / 2.0_f64.sqrt()));
    }
    Ok((law, values))
}
