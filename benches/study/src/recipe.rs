//! What kind of log a seed stands for.

use std::fmt;

use crate::dice::Dice;

/// Declares an enum with `ALL`, the list of its variants, which display as the given words.
macro_rules! kinds {
    ($(#[$doc:meta])* $name:ident { $($variant:ident $words:literal),* $(,)? }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub(crate) enum $name {
            $($variant),*
        }

        impl $name {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),*];
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(match self { $(Self::$variant => $words),* })
            }
        }
    };
}

kinds!(Family { Chain "chain", Thermal "thermal network", Drive "drive", LowPass "low-pass filter" });
kinds!(InputKind {
    Stationary "stationary",
    Bursts "bursts",
    Quakes "quakes",
    Chirps "chirps",
    Steps "steps",
    Hits "hits",
});
kinds!(
    /// The shape of a log's hits.
    Pulse { Spike "spikes", HalfSine "half sines", Decay "decays", Double "double hits" }
);
kinds!(Trouble {
    None "no trouble",
    Jitter "jitter",
    Missing "missing samples",
    Offsets "offsets",
    Wrap "wrapped angle",
    InputGap "gap in a known input",
    OwnAccuracy "own accuracy",
    ProcessNoise "process noise",
    Spikes "outliers",
    Run "run of outliers",
    Sentinels "sentinels",
    Rounding "rounding",
    ColouredNoise "coloured noise",
    Drift "drift",
    WrongModel "wrong model",
});

/// The kinds of input and the troubles take turns. This period leaves four more turns to no trouble, and is prime, so
/// that every 114 seeds in a row hold each pair.
const TROUBLE_PERIOD: u64 = 19;
const MOST_ROWS: f64 = 200_000.0;

impl Trouble {
    /// Whether the log and the model are all that the user says, so that there is nothing to warn of.
    pub(crate) fn leaves_log_sound(self) -> bool {
        use Trouble::*;
        matches!(self, None | Jitter | Missing | Offsets | Wrap | InputGap | OwnAccuracy | ProcessNoise)
    }
}

/// The kind and the size of a log.
#[derive(Debug, Clone, Copy)]
pub struct Recipe {
    /// It fixes all else.
    pub seed: u64,
    /// The number of unknown inputs.
    pub inputs: usize,
    /// The length of the log.
    pub rows: usize,
    /// Whether the default is told what the inputs do between samples, as the reference is.
    pub tells_hold: bool,
    pub(crate) family: Family,
    pub(crate) kind: InputKind,
    pub(crate) pulse: Pulse,
    /// Whether the inputs are constant between rows.
    pub(crate) is_held: bool,
    pub(crate) trouble: Trouble,
}

impl Recipe {
    /// That of a seed.
    pub fn new(seed: u64) -> Self {
        let dice = &mut Dice::new(!seed);
        let kind = InputKind::ALL[(seed % InputKind::ALL.len() as u64) as usize];
        let trouble = Trouble::ALL.get((seed % TROUBLE_PERIOD) as usize).copied().unwrap_or(Trouble::None);
        let family = match trouble {
            Trouble::Wrap => Family::Drive,
            Trouble::InputGap => Family::Thermal,
            _ => dice.pick(Family::ALL),
        };
        let inputs = match dice.below(10) {
            0..5 => 1,
            5..8 => 2,
            8 => 3,
            _ => 4 + dice.below(3),
        };
        // Long logs are rare and have few inputs, which bounds the time and the memory of a study.
        let longest = MOST_ROWS / (inputs * inputs) as f64;
        let rows = match dice.below(20) {
            0..15 => dice.between(600.0, 2000.0),
            15..19 => dice.between(2000.0, longest.min(20_000.0)),
            _ => dice.between(longest / 5.0, longest),
        };
        let pulse = dice.pick(Pulse::ALL);
        let is_held = dice.pick(&[true, false]);
        Self { seed, inputs, rows: rows as usize, tells_hold: false, family, kind, pulse, is_held, trouble }
    }
}

impl fmt::Display for Recipe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { seed, inputs, rows, family, kind, pulse, is_held, trouble, .. } = self;
        let between_rows = if *is_held { "held" } else { "continuous" };
        write!(f, "seed {seed} ({family}, {rows} rows, {inputs} × {between_rows} {kind}")?;
        if *kind == InputKind::Hits {
            write!(f, " as {pulse}")?;
        }
        write!(f, ", {trouble})")
    }
}

impl Dice {
    pub(crate) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// Uniform between 0 and 1, and neither.
    pub(crate) fn fraction(&mut self) -> f64 {
        const STEPS: usize = 1 << 30;
        (self.below(STEPS) as f64 + 0.5) / STEPS as f64
    }
}
