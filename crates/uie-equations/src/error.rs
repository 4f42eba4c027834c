//! Why equations cannot be read, or cannot be run.

use std::fmt;

use thiserror::Error;

/// This many characters are shown on either side of a mark.
const CONTEXT: usize = 40;

/// Why equations are not valid.
#[derive(Debug, Clone, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum EquationError {
    /// Something is wrong at one place of an expression. The message shows the text, with that place marked.
    #[error("in {subject}, at character {}: {problem}\n{}", at + 1, Marked(text, *at))]
    At {
        /// Whose expression it is, such as `the equation of speed`.
        subject: String,
        /// The expression.
        text: String,
        /// The place, in characters from 0.
        at: usize,
        /// What is wrong, and the remedy.
        problem: String,
    },
    /// The names or the sizes are not valid.
    #[error("{0}")]
    Invalid(String),
}

struct Marked<'a>(&'a str, usize);

impl fmt::Display for Marked<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(text, at) = *self;
        let first = at.saturating_sub(CONTEXT);
        let printable = |letter: char| if letter.is_control() { ' ' } else { letter };
        let shown: String = text.chars().skip(first).take(2 * CONTEXT).map(printable).collect();
        write!(f, "    {shown}\n    {:1$}^", "", at - first)
    }
}

/// Why equations have no value at some time.
#[derive(Debug, Clone, PartialEq, Error)]
#[error("at t = {}, the equation of {equation} {problem}", (*time as f32))]
#[non_exhaustive]
pub struct Fault {
    /// The name of the state or the output.
    pub equation: String,
    /// When.
    pub time: f64,
    /// What it does, and the remedy.
    pub problem: &'static str,
}

impl Fault {
    /// Whether a state leaves all bounds, as against a function that has no value.
    pub fn is_blow_up(&self) -> bool {
        self.problem == Self::BLOWS_UP
    }

    pub(crate) const BLOWS_UP: &'static str =
        "blows up or changes too fast to follow; check its signs and units, and the parameters";
}
