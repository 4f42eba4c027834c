//! An [`Analysis`] in plain words, and as JSON.

use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};

use serde::ser::{Serialize, SerializeMap, Serializer};

use crate::{Advice, Analysis, Form, Quantity, Recovery, Repair, Stability, Structure, Verdict, Zero, words};

/// The version of the JSON.
const VERSION: u32 = 1;
/// The most lines that one list takes in plain words.
const MAX_LINES: usize = 24;

impl Serialize for Analysis {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let pairs =
            |zeros: &[Zero]| zeros.iter().map(|zero| [zero.value().re, zero.value().im]).collect::<Vec<_>>();
        let (structure, verdicts) = (self.structure(), self.verdicts());
        let decided = || verdicts.iter().filter_map(|&(key, verdict)| Some((key, verdict?)));
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("version", &VERSION)?;
        map.serialize_entry("zeros", &structure.map(|s| pairs(s.zeros())))?;
        let stabilities = structure.map(|s| s.zeros().iter().map(Zero::stability).collect::<Vec<_>>());
        map.serialize_entry("zero_stability", &stabilities)?;
        map.serialize_entry("unobservable_modes", &structure.map(|s| pairs(s.unobservable_modes())))?;
        map.serialize_entry("normal_rank", &structure.map(Structure::normal_rank))?;
        map.serialize_entry("input_delay", &self.input_delay())?;
        for (key, verdict) in verdicts {
            map.serialize_entry(key, &verdict.map(Verdict::holds))?;
        }
        map.serialize_entry("form", &self.form())?;
        map.serialize_entry("r0", &self.r0())?;
        map.serialize_entry("r_min", &self.r_min())?;
        map.serialize_entry("horizon", &self.horizon())?;
        // JSON has no infinity, and past this a margin says nothing more.
        let margins: BTreeMap<_, _> =
            decided().map(|(key, verdict)| (key, verdict.margin().min(1e16))).collect();
        map.serialize_entry("margins", &margins)?;
        let close: Vec<_> =
            decided().filter(|(_, verdict)| verdict.is_close_call()).map(|(key, _)| key).collect();
        map.serialize_entry("close_calls", &close)?;
        map.serialize_entry("unknown_inputs", self.inputs())?;
        map.serialize_entry("states", self.states())?;
        map.serialize_entry("zero_directions", self.zero_directions())?;
        map.serialize_entry("free_motions", self.free_motions())?;
        map.serialize_entry("warnings", self.warnings())?;
        map.serialize_entry("advice", &self.advice())?;
        map.end()
    }
}

impl Display for Analysis {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.headline())?;
        section(f, "Unknown inputs", self.quantity_lines(self.inputs()))?;
        section(f, "States", self.quantity_lines(self.states()))?;
        self.obstacles().into_iter().try_for_each(|(title, lines)| section(f, title, lines))?;
        section(f, "Invariant zeros", self.structure().map_or_else(Vec::new, |s| zero_lines(s.zeros())))?;
        section(f, "Tests", self.test_lines())
    }
}

impl Analysis {
    /// The verdict in one sentence.
    pub fn headline(&self) -> String {
        let worst = |list: &[Quantity]| list.iter().map(Quantity::recovery).max().unwrap_or(Recovery::Exact);
        let (of_inputs, of_states) = (worst(self.inputs()), worst(self.states()));
        let subject = match self.inputs() {
            [] => "There is no unknown input. The state",
            _ if of_states > of_inputs.max(Recovery::Asymptotic) => "The unknown inputs aside, the state",
            _ => "The unknown inputs and the state",
        };
        let delay = (self.input_delay().filter(|_| !self.inputs().is_empty()))
            .map_or_else(String::new, |delay| format!("; the inputs show {}", self.lateness(delay)));
        let verdict = match of_inputs.max(of_states) {
            Recovery::Exact => format!("can be recovered{delay}"),
            Recovery::Asymptotic => format!("can be recovered once the start is forgotten{delay}"),
            Recovery::Unstable => "cannot be tracked as the samples arrive without a prior".into(),
            Recovery::Partial => "can be recovered only in part".into(),
            Recovery::Hidden => "cannot all be recovered".into(),
        };
        let close = self.verdicts().iter().any(|(_, verdict)| verdict.is_some_and(Verdict::is_close_call));
        format!("{subject} {verdict}.{}", if close { " Some tests below are close calls." } else { "" })
    }

    /// What stands in the way, what is hidden and which sensors would help: each a title and its lines, if any.
    pub fn obstacles(&self) -> Vec<(&'static str, Vec<String>)> {
        vec![
            ("What stands in the way", self.warnings().iter().map(|w| sentence(&w.to_string())).collect()),
            ("Hidden combinations (each leaves every output at zero)", self.trajectory_lines()),
            ("Sensors that would repair it", self.advice().map_or_else(Vec::new, |a| self.advice_lines(a))),
        ]
    }

    /// The verdict on one state or input, in words.
    pub fn describe(&self, quantity: &Quantity) -> String {
        let verdict = match (quantity.recovery(), quantity.window()) {
            (Recovery::Exact, Some(0)) => "fixed by the outputs of the same instant".into(),
            (Recovery::Exact, Some(last)) if self.discrete => format!("fixed by y_k … y_(k+{last})"),
            (Recovery::Exact, Some(last)) => {
                format!("fixed by the outputs and {}", count(last, "derivative"))
            }
            (Recovery::Exact, None) => "fixed by the outputs".into(),
            (Recovery::Asymptotic, _) => "recovered as the error of the start dies away".into(),
            (Recovery::Unstable, _) => "a growing part is hidden until much later".into(),
            (Recovery::Partial, _) => "a lasting part is hidden".into(),
            (Recovery::Hidden, _) => return "not recoverable".into(),
        };
        quantity.delay().map_or(verdict.clone(), |delay| format!("{verdict}; shows {}", self.lateness(delay)))
    }

    fn lateness(&self, delay: usize) -> String {
        match delay {
            0 => "at once".into(),
            _ if self.discrete => format!("{} late", count(delay, "sample")),
            _ => format!("in derivative {delay} of the outputs"),
        }
    }

    /// One line for each verdict, with the names that share it.
    fn quantity_lines(&self, quantities: &[Quantity]) -> Vec<String> {
        let groups =
            grouped(quantities.iter().map(|quantity| (self.describe(quantity), quantity.name().into())));
        groups.into_iter().map(|(verdict, names)| format!("{}: {verdict}", words::cut_short(names))).collect()
    }

    fn trajectory_lines(&self) -> Vec<String> {
        let (letter, steady) = if self.discrete { ('z', 1.0) } else { ('s', 0.0) };
        let mut lines: Vec<String> = Vec::new();
        for path in self.free_motions().iter().chain(self.zero_directions()) {
            let rate = words::complex(path.z());
            let course = match path.stability() {
                Some(Stability::Stable) => continue,
                _ if path.z().im < 0.0 => continue,
                Some(stability) => format!("at the {stability} zero {letter} = {rate}"),
                None if path.state().iter().all(|entry| entry.norm() == 0.0) => "times any signal".into(),
                None if path.z().re == steady => {
                    "held constant; every other rate has such a motion too".into()
                }
                None => format!("at the rate {letter} = {rate}; every other rate has such a motion too"),
            };
            let line = format!("{}, {course}", path.describe(&self.names));
            if lines.last() != Some(&line) {
                lines.push(line);
            }
        }
        lines
    }

    fn advice_lines(&self, advice: &Advice) -> Vec<String> {
        let effect = |repair: &Repair| {
            let zeros =
                if repair.strongly_observable() { "no zero is left" } else { "only stable zeros are left" };
            match self.inputs() {
                [] => zeros.into(),
                _ => format!("{zeros}, and the inputs show {}", self.lateness(repair.input_delay())),
            }
        };
        let groups =
            grouped(advice.repairs().iter().map(|repair| (effect(repair), repair.sensors().join(" and "))));
        let line = |(effect, choices): (String, Vec<String>)| {
            let any = if choices.len() > 1 { "any one of " } else { "" };
            format!("measure {any}{}: {effect}", choices.join(", "))
        };
        let mut lines: Vec<String> = groups.into_iter().map(line).collect();
        if lines.is_empty() {
            lines.push("none of the sensors tried, alone or together".into());
        }
        if !advice.is_exhaustive() {
            lines.push("(the model is large, so only the most promising sensors were tried)".into());
        }
        lines
    }

    fn test_lines(&self) -> Vec<String> {
        let line = |label: &str, value: String| format!("{label:<28}{value}");
        let optional = |value: Option<usize>| value.map_or_else(|| "none".into(), |value| value.to_string());
        let mut lines = Vec::new();
        lines.extend(self.horizon().map(|steps| line("steps examined", steps.to_string())));
        let rank = |s: &Structure| format!("{} of {}", s.normal_rank(), self.sizes.unknown_inputs);
        lines.extend(self.structure().map(|structure| line("normal rank", rank(structure))));
        lines.push(line("input delay", optional(self.input_delay())));
        for (key, verdict) in self.verdicts() {
            lines.extend(verdict.map(|verdict| line(&key.replace('_', " "), verdict.to_string())));
        }
        let form = if self.form() == Form::Feedthrough { " (with feedthrough)" } else { "" };
        lines.push(line("r0, by counting rows", format!("{}{form}", optional(self.r0()))));
        lines.push(line("r_min, by rank", optional(self.r_min())));
        lines
    }
}

impl Display for Verdict {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(if self.holds() { "yes" } else { "no" })?;
        if self.is_close_call() {
            write!(f, " (a close call, with a margin of only {})", words::number(self.margin(), 2))?;
        }
        Ok(())
    }
}

/// The least stable first, with a conjugate pair and the copies of a repeated zero on one line.
fn zero_lines(zeros: &[Zero]) -> Vec<String> {
    let mut distinct: Vec<&Zero> = zeros.iter().filter(|zero| zero.value().im >= 0.0).collect();
    distinct.dedup();
    distinct.sort_by_key(|zero| std::cmp::Reverse(zero.stability()));
    let line = |zero: &Zero| {
        let copies =
            if zero.multiplicity() > 1 { format!(", {} times", zero.multiplicity()) } else { String::new() };
        format!("{:<27} {}{copies}", words::pair(zero.value()), zero.stability())
    };
    if zeros.is_empty() { vec!["none".into()] } else { distinct.into_iter().map(line).collect() }
}

/// The items that share each key, in the order of first appearance.
fn grouped(items: impl Iterator<Item = (String, String)>) -> Vec<(String, Vec<String>)> {
    let mut groups: Vec<(String, Vec<String>)> = Vec::new();
    for (key, item) in items {
        match groups.iter_mut().find(|(known, _)| *known == key) {
            Some((_, items)) => items.push(item),
            None => groups.push((key, vec![item])),
        }
    }
    groups
}

pub(crate) fn section(
    f: &mut Formatter<'_>,
    title: &str,
    lines: impl IntoIterator<Item = String>,
) -> fmt::Result {
    let lines: Vec<String> = lines.into_iter().collect();
    if !lines.is_empty() {
        writeln!(f, "\n{title}")?;
    }
    lines.iter().take(MAX_LINES).try_for_each(|line| writeln!(f, "  {line}"))?;
    match lines.len().saturating_sub(MAX_LINES) {
        0 => Ok(()),
        rest => writeln!(f, "  … and {rest} more"),
    }
}

fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

fn sentence(clause: &str) -> String {
    let mut letters = clause.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect()
}
