//! The levels or the bounds of the inputs that the options give the smoother.

use uie_filters::{Constraint, Lag};

use super::Request;
use crate::options::Flag;
use crate::{Error, Result};

impl Request<'_> {
    pub(crate) fn constraint(&self) -> Result<Option<Constraint>> {
        let values = &self.options.values;
        let (flag, constraint) = match (&values.alphabet[..], &values.range[..]) {
            _ if !self.method.uses(Flag::Range) => return Ok(None),
            ([], []) => return Ok(None),
            (levels, []) => (Flag::Alphabet, Constraint::alphabet(levels)),
            ([], ranges) => {
                (Flag::Range, Constraint::bounds(Vec::from_iter(ranges.iter().map(|range| range.0))))
            }
            _ => return Err(Error::usage("the levels of --alphabet are bounds already; leave out --range")),
        };
        if matches!(values.lag, Some(Lag::Rows(_))) {
            return Err(Error::usage(format_args!(
                "{flag} is for the smoother of the whole log; leave out --lag"
            )));
        }
        let checked =
            constraint.and_then(|constraint| constraint.check(self.model.dimensions()).map(|()| constraint));
        checked.map(Some).map_err(|error| Error::usage(error).about(flag))
    }
}
