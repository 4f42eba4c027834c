//! Where an option stands in the help, and what it takes.

/// What a group of options is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is its heading")]
pub enum Section {
    Model,
    Log,
    Sensors,
    Result,
    Analysis,
    Faults,
    Simulation,
    Method,
}

/// What an option takes. Text in a variant stands for the value in the help.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Argument {
    /// Nothing.
    Switch,
    /// One of some words.
    Choice(&'static str, &'static [&'static str]),
    /// A column of the log, by name or by number.
    Column,
    /// Several of those.
    Columns,
    /// Something else by name or by number.
    Name(&'static str),
    /// Several of those.
    Names(&'static str),
    /// What drives a simulated input.
    Signal,
    /// The path of a JSON file.
    Json(&'static str),
    /// Numbers, or any other text.
    Text(&'static str),
}

impl Argument {
    /// What stands for the value in the help; nothing for a switch.
    pub fn placeholder(self) -> &'static str {
        match self {
            Self::Switch => "",
            Self::Column => "COLUMN",
            Self::Columns => "COLUMNS",
            Self::Signal => "SIGNAL",
            Self::Choice(text, _)
            | Self::Name(text)
            | Self::Names(text)
            | Self::Json(text)
            | Self::Text(text) => text,
        }
    }
}

/// An [`Argument::Choice`] of these words.
macro_rules! one_of {
    ($first:literal $(| $word:literal)+) => {
        Choice(concat!($first $(, "|", $word)+), &[$first $(, $word)+])
    };
}
pub(super) use one_of;
