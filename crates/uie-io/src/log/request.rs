//! What a reader looks for in a log.

use std::collections::HashSet;

use uie_model::{Setting, Spelling};

use super::{DecimalMark, LogReader};
use crate::IoError;
use crate::text::list;

#[derive(Debug, Clone)]
pub(super) enum TimeColumn {
    Find,
    Named(String),
    Ignore,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Output,
    Input,
    /// The standard deviation of each sample of an output.
    Deviation,
    /// An entry of the true `[x, d]`, which a log need not have.
    Truth,
}

pub(super) struct Signal {
    pub(super) role: Role,
    /// What the model calls it.
    pub(super) name: String,
    /// The name or the number of its column.
    pub(super) column: String,
}

pub(super) struct Request {
    pub(super) time: TimeColumn,
    /// In the order of their roles.
    pub(super) signals: Vec<Signal>,
    /// Whether one output is enough.
    pub(super) allows_absent_outputs: bool,
    pub(super) spelling: Spelling,
    pub(super) has_model: bool,
    pub(super) decimal: Option<DecimalMark>,
    /// Whether the times are plain numbers wherever they can be.
    pub(super) has_time_scale: bool,
}

impl Request {
    /// Fails on options that contradict each other or the model.
    pub(super) fn new(reader: &LogReader) -> Result<Self, IoError> {
        if let Some(scale) = reader.time_scale.filter(|scale| !(scale.is_normal() && *scale > 0.0)) {
            return Err(IoError::format(format!(
                "{} is {scale}, but must be positive and finite",
                reader.spelling.of(Setting::TimeScale)
            )));
        }
        let mut seen = HashSet::new();
        if let Some(column) = reader.outputs.iter().chain(&reader.inputs).find(|column| !seen.insert(*column))
        {
            return Err(IoError::format(format!(
                "the column {column} is chosen twice; give each signal its own"
            )));
        }
        if reader.outputs.is_empty() {
            return Err(IoError::format("no column is chosen; name at least one"));
        }
        let names = reader.model.as_ref().map(|model| model.names());
        let outputs = names.map_or(&reader.outputs[..], |names| names.outputs());
        let inputs = names.map_or(&reader.inputs[..], |names| names.inputs());

        let allows_absent_outputs =
            reader.allows_absent_outputs && names.is_some() && outputs == reader.outputs;
        let mut request = Self {
            time: reader.time.clone(),
            signals: Vec::new(),
            allows_absent_outputs,
            spelling: reader.spelling,
            has_model: names.is_some(),
            decimal: reader.decimal,
            has_time_scale: reader.time_scale.is_some(),
        };
        request.add(Role::Output, outputs, &reader.outputs)?;
        request.add(Role::Input, inputs, &reader.inputs)?;
        if let Some(columns) = &reader.output_std {
            let names: Vec<String> = outputs.iter().map(|name| format!("{name}_std")).collect();
            request.add(Role::Deviation, &names, columns)?;
        }
        let truth: Vec<String> = names.iter().flat_map(|names| names.estimated()).map(String::from).collect();
        request.add(Role::Truth, &truth, &truth)?;
        Ok(request)
    }

    fn add(&mut self, role: Role, names: &[String], columns: &[String]) -> Result<(), IoError> {
        if columns.len() != names.len() {
            let own =
                if names.is_empty() { "none".into() } else { format!("{} ({})", names.len(), list(names)) };
            return Err(IoError::format(format!(
                "{} names {} column(s), but the model has {own}",
                self.spelling.of(self.setting(role)),
                columns.len()
            )));
        }
        let signal =
            |(name, column): (&String, &String)| Signal { role, name: name.clone(), column: column.clone() };
        self.signals.extend(names.iter().zip(columns).map(signal));
        Ok(())
    }

    /// What chooses the columns of a role.
    pub(super) fn setting(&self, role: Role) -> Setting {
        match role {
            Role::Output if self.has_model => Setting::Outputs,
            Role::Output | Role::Truth => Setting::Columns,
            Role::Input => Setting::Inputs,
            Role::Deviation => Setting::OutputStd,
        }
    }

    /// Where the signals of one role are among all.
    pub(super) fn range(&self, role: Role) -> std::ops::Range<usize> {
        let start = self.signals.partition_point(|signal| (signal.role as u8) < role as u8);
        start..self.signals.partition_point(|signal| signal.role as u8 <= role as u8)
    }

    /// The columns that a log must have, each with the setting that chooses it.
    pub(super) fn required(&self) -> impl Iterator<Item = (&str, Setting)> {
        let time = match &self.time {
            TimeColumn::Named(column) => Some((column.as_str(), Setting::Time)),
            TimeColumn::Find | TimeColumn::Ignore => None,
        };
        let signals = self.signals.iter().filter(|signal| signal.role != Role::Truth);
        time.into_iter().chain(signals.map(|signal| (signal.column.as_str(), self.setting(signal.role))))
    }
}
