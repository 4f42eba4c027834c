//! The names of a model's signals.

use std::collections::HashSet;

use crate::{Dimensions, ModelError};

/// The names of a model's signals, which are also the columns of its logs. All are distinct.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Names(pub(crate) [Vec<String>; 4]);

pub(crate) const NAME_LISTS: [&str; 4] = ["states", "inputs", "unknown_inputs", "outputs"];

impl Names {
    pub(crate) fn new(given: &[Option<Vec<String>>; 4], sizes: Dimensions) -> Result<Self, ModelError> {
        let counts = [sizes.states, sizes.inputs, sizes.unknown_inputs, sizes.outputs];
        let numbered =
            |list: usize| (1..=counts[list]).map(|k| format!("{}{k}", ["x", "u", "d", "y"][list])).collect();
        let names = Self(std::array::from_fn(|list| given[list].clone().unwrap_or_else(|| numbered(list))));
        let mut taken: HashSet<String> = names.estimated().map(|name| format!("{name}_std")).collect();
        taken.insert("t".into());
        for ((list, what), count) in names.0.iter().zip(NAME_LISTS).zip(counts) {
            if list.len() != count {
                let problem = format!("has {} names, but the matrices call for {count}", list.len());
                return Err(ModelError::invalid(what, problem));
            }
            if let Some(name) =
                list.iter().find(|name| name.trim().is_empty() || !taken.insert(name.trim().into()))
            {
                let problem =
                    format!("has the name {name:?}, which is blank or names another column; rename it");
                return Err(ModelError::invalid(what, problem));
            }
        }
        Ok(names)
    }

    pub(crate) fn lists(&self) -> &[Vec<String>; 4] {
        &self.0
    }

    /// The names of x.
    pub fn states(&self) -> &[String] {
        &self.0[0]
    }

    /// The names of u.
    pub fn inputs(&self) -> &[String] {
        &self.0[1]
    }

    /// The names of d.
    pub fn unknown_inputs(&self) -> &[String] {
        &self.0[2]
    }

    /// The names of y.
    pub fn outputs(&self) -> &[String] {
        &self.0[3]
    }

    /// The names of an estimate `[x, d]`.
    pub fn estimated(&self) -> impl Iterator<Item = &str> + Clone {
        self.states().iter().chain(self.unknown_inputs()).map(String::as_str)
    }
}
