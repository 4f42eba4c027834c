//! Which of a log's columns are which of the model's signals, in any format.

use std::collections::HashMap;
use std::ops::Range;

use uie_model::{Setting, Spelling};

use super::request::{Request, Role, TimeColumn};
use super::time::units::{Unit, split_unit, time_name};
use crate::text::{list, shorten};
use crate::{IoError, Remarks};

/// A log's columns, matched to a request.
pub(super) struct Header {
    pub(super) names: Vec<String>,
    /// The column of each signal of the request.
    pub(super) signals: Vec<Option<usize>>,
    pub(super) time: Option<usize>,
    /// A column of dates beside a time column that may hold only the time of day.
    pub(super) date: Option<usize>,
    /// The columns of a table's index, which need no name of time to hold the times.
    pub(super) index: Range<usize>,
    /// Pairs of columns that match one name equally well, and so must be equal.
    pub(super) twins: Vec<[usize; 2]>,
    /// The columns that must be there but are not, each with the setting that chooses it.
    absent: Vec<(String, Setting)>,
    /// The columns that have a name of time, best first, each with its unit.
    clocks: Vec<(usize, Unit)>,
}

/// What a column's first cell shows of it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Look {
    /// A date, a time of day or a duration.
    Time,
    /// A number that is not whole, or is written as if it need not be.
    Fraction,
    Other,
}

/// The place of the column that `choice` names by its number from 1.
pub(super) fn numbered(choice: &str) -> Option<usize> {
    choice.trim().parse::<usize>().ok()?.checked_sub(1)
}

/// The first columns, as far as they are named as pandas names the levels of an index that have no name.
fn index_of(names: &[String]) -> Range<usize> {
    let is_level = |&(column, name): &(usize, &String)| {
        let name = name.to_lowercase();
        ["", "index"].contains(&name.as_str()) || name == format!("unnamed: {column}")
    };
    let levels = names.iter().enumerate().take_while(is_level).count();
    // A table without a header has no more than one.
    0..if levels == names.len() { levels.min(1) } else { levels }
}

impl Header {
    /// A column also goes by its `aliases`. A number chooses the column that has it as its name if
    /// `numbers_are_names`, and otherwise the one in that place.
    pub(super) fn new(
        names: Vec<String>,
        aliases: &[(usize, &str)],
        request: &Request,
        numbers_are_names: bool,
    ) -> Self {
        let mut index = Index::new(&names, aliases);
        let required = request.required().count();
        let truth = request.signals[request.range(Role::Truth)].iter().map(|signal| signal.column.as_str());
        let choices: Vec<&str> = request.required().map(|(choice, _)| choice).chain(truth).collect();
        let mut signals = vec![None; choices.len()];
        for (column, choice) in signals.iter_mut().zip(&choices).take(required) {
            *column = index.claim_number(choice, numbers_are_names);
        }
        for variant in 0..VARIANTS {
            for (column, choice) in signals.iter_mut().zip(&choices) {
                if column.is_none() && (numbers_are_names || numbered(choice).is_none()) {
                    *column = index.claim(choice.trim().trim_matches('\''), variant);
                }
            }
        }
        let is_named = matches!(request.time, TimeColumn::Named(_));
        // Outputs may share a column of deviations.
        for k in request.range(Role::Deviation).map(|k| k + usize::from(is_named)) {
            signals[k] = signals[k].or_else(|| {
                let first = request.range(Role::Deviation).start + usize::from(is_named);
                (first..k)
                    .find(|&earlier| choices[earlier] == choices[k])
                    .and_then(|earlier| signals[earlier])
            });
        }
        let absent = request.required().zip(&signals).filter(|(_, column)| column.is_none());
        let mut absent: Vec<_> = absent.map(|((choice, setting), _)| (choice.into(), setting)).collect();
        let absent_outputs = absent.iter().filter(|(_, setting)| *setting == Setting::Outputs).count();
        if request.allows_absent_outputs && absent_outputs < request.range(Role::Output).len() {
            absent.retain(|(_, setting)| *setting != Setting::Outputs);
        }
        let clocks = index.clocks(&names, aliases);
        let time = match request.time {
            TimeColumn::Named(_) => signals.remove(0),
            TimeColumn::Find => clocks.iter().find(|(_, unit)| *unit != Unit::Foreign).map(|clock| clock.0),
            TimeColumn::Ignore => None,
        };
        let is_date = |&column: &usize| split_unit(&names[column]).0.eq_ignore_ascii_case("date");
        let date = clocks.iter().map(|clock| clock.0).filter(|&column| Some(column) != time).find(is_date);
        Self { signals, time, date, index: index_of(&names), twins: index.twins, absent, clocks, names }
    }

    pub(super) fn is_complete(&self) -> bool {
        self.absent.is_empty()
    }

    /// Every column that is read.
    pub(super) fn used(&self) -> impl Iterator<Item = usize> {
        self.signals.iter().chain([&self.time]).flatten().copied()
    }

    pub(super) fn absent(&self) -> String {
        list(self.absent.iter().map(|(choice, _)| choice))
    }

    /// Whether a column that is absent would be `name` with a number after it, as those of a matrix are.
    pub(super) fn lacks_part_of(&self, name: &str) -> bool {
        let own = name.rsplit('.').next().unwrap_or(name);
        let stem = |choice: &str| choice.trim_end_matches(|c: char| c.is_ascii_digit()).to_owned();
        self.absent.iter().any(|(choice, _)| [name, own].contains(&stem(choice).as_str()))
    }

    /// The name of the setting that chooses the first absent column.
    pub(super) fn absent_setting(&self, spelling: Spelling) -> &'static str {
        self.absent.first().map_or("", |&(_, setting)| spelling.of(setting))
    }

    /// The error for a header that is not complete. `place` is where the names stand.
    pub(super) fn missing(&self, place: &str, spelling: Spelling) -> IoError {
        let absent = self.absent();
        let setting = self.absent_setting(spelling);
        IoError::Format(if self.names.iter().all(String::is_empty) {
            let width = self.names.len();
            format!(
                "no header names the column {absent}; choose among the columns 1 to {width} with {setting}"
            )
        } else {
            let names = list(&self.names);
            format!(
                "the column {absent} is missing: {place} has {names}; rename the columns, or choose them \
                 with {setting}, by name or by number"
            )
        })
    }

    pub(super) fn twins_differ(&self, [first, second]: [usize; 2]) -> String {
        let [name, other] = [first, second].map(|column| shorten(&self.names[column]));
        if name != other {
            return format!(
                "{name} and {other} both match one name, and differ; choose one by its full name"
            );
        }
        format!(
            "columns {} and {} both match {name:?}, and differ; choose one by its number",
            first + 1,
            second + 1
        )
    }

    /// A column's name, or its number if it has none.
    pub(super) fn label(&self, column: usize) -> String {
        match self.names[column].as_str() {
            "" => format!("column {}", column + 1),
            name => name.into(),
        }
    }

    pub(super) fn cell_error(&self, line: usize, column: usize, problem: impl Into<String>) -> IoError {
        let name =
            if self.names[column].is_empty() { "unnamed".into() } else { shorten(&self.names[column]) };
        IoError::Cell { line, column: column + 1, name, problem: problem.into() }
    }

    /// Settles the time column once the first row is known, and gives the seconds in the unit that the log
    /// states. `unit_below` is what a row of units says of a column.
    pub(super) fn settle_time(
        &mut self,
        request: &Request,
        look: impl Fn(usize) -> Look,
        unit_below: impl Fn(usize) -> Unit,
        remarks: &mut Remarks,
    ) -> Option<f64> {
        if matches!(request.time, TimeColumn::Find) {
            let is_time = |&(column, unit): &(usize, Unit)| {
                let is_temperature = self.names[column] == "T" && unit_below(column) == Unit::Foreign;
                look(column) == Look::Time || !(unit == Unit::Foreign || is_temperature)
            };
            let index = self.index_levels().find(|&column| look(column) == Look::Time);
            self.time = self.clocks.iter().copied().find(is_time).map(|clock| clock.0).or(index);
            if let Some(time) = self.time {
                let is_twin = |&column: &usize| column != time && self.names[column] == self.names[time];
                let twins = self.clocks.iter().map(|clock| clock.0).filter(is_twin);
                self.twins.extend(twins.map(|twin| [time, twin]));
            } else if let Some(column) = self.likely_time(look) {
                remarks.warn(format!(
                    "{} may hold the times, but is not used, so gaps go unseen; give {} {}, or {}",
                    shorten(&self.label(column)),
                    request.spelling.of(Setting::Time),
                    column + 1,
                    request.spelling.of(Setting::NoTime)
                ));
            }
        }
        let time = self.time?;
        let known = self.clocks.iter().find(|clock| clock.0 == time).map(|clock| clock.1);
        known.unwrap_or_else(|| Unit::of_name(&self.names[time])).seconds().or(unit_below(time).seconds())
    }

    fn is_free(&self, column: usize) -> bool {
        !self.signals.contains(&Some(column))
    }

    fn index_levels(&self) -> impl Iterator<Item = usize> {
        self.index.clone().filter(|&column| self.is_free(column))
    }

    fn likely_time(&self, look: impl Fn(usize) -> Look) -> Option<usize> {
        let is_capital_t = |column: usize| split_unit(&self.names[column]).0 == "T";
        let odd_unit = self.clocks.iter().map(|clock| clock.0).find(|&column| !is_capital_t(column));
        let stamped =
            || (0..self.names.len()).find(|&column| look(column) == Look::Time && self.is_free(column));
        odd_unit
            .or_else(stamped)
            .or_else(|| self.index_levels().find(|&column| look(column) == Look::Fraction))
    }

    /// Notes the columns that go by other names than their signals.
    pub(super) fn describe(&self, request: &Request, remarks: &mut Remarks) {
        let expected = request.signals.iter().map(|signal| signal.name.as_str());
        let pairs = [("t", &self.time)].into_iter().chain(expected.zip(&self.signals));
        let renamed: Vec<String> = pairs
            .filter_map(|(name, column)| Some((name, self.label((*column)?))))
            .filter(|(name, found)| name != found)
            .map(|(name, found)| format!("{name} = {found}"))
            .collect();
        if !renamed.is_empty() {
            remarks.note(format!("columns: {}", list(renamed)));
        }
    }
}

/// As written, without the unit, in small letters, and both; and then the same for the aliases.
const FORMS: usize = 4;
const VARIANTS: usize = 2 * FORMS;

/// The columns of a header by each variant of their names. A column serves one signal at most.
struct Index {
    by_name: [HashMap<String, Vec<usize>>; VARIANTS],
    taken: Vec<bool>,
    twins: Vec<[usize; 2]>,
}

impl Index {
    fn new(names: &[String], aliases: &[(usize, &str)]) -> Self {
        let mut by_name: [HashMap<_, Vec<_>>; VARIANTS] = Default::default();
        let own = names.iter().enumerate().map(|(column, name)| (0, column, name.as_str()));
        let all = own.chain(aliases.iter().map(|&(column, alias)| (FORMS, column, alias)));
        for (first, column, name) in all.filter(|(.., name)| !name.is_empty()) {
            // An apostrophe keeps a spreadsheet from taking the name for a formula.
            let name = name.trim_matches('\'');
            let bare = split_unit(name).0;
            let forms = [name.into(), bare.into(), name.to_lowercase(), bare.to_lowercase()];
            for (index, form) in by_name[first..].iter_mut().zip(forms) {
                index.entry(form).or_default().push(column);
            }
        }
        Self { by_name, taken: vec![false; names.len()], twins: Vec::new() }
    }

    fn claim(&mut self, name: &str, variant: usize) -> Option<usize> {
        let key = if variant % FORMS < 2 { name.into() } else { name.to_lowercase() };
        let mut free = self.by_name[variant].get(&key)?.iter().copied().filter(|&column| !self.taken[column]);
        let column = free.next()?;
        self.twins.extend(free.filter(|&twin| twin != column).map(|twin| [column, twin]));
        self.taken[column] = true;
        Some(column)
    }

    fn claim_number(&mut self, choice: &str, numbers_are_names: bool) -> Option<usize> {
        let place = numbered(choice)?;
        let named =
            (0..2).filter(|_| numbers_are_names).find_map(|variant| self.claim(choice.trim(), variant));
        named.or_else(|| (!std::mem::replace(self.taken.get_mut(place)?, true)).then_some(place))
    }

    fn clocks(&self, names: &[String], aliases: &[(usize, &str)]) -> Vec<(usize, Unit)> {
        let all = names.iter().map(String::as_str).enumerate().chain(aliases.iter().copied());
        let free = all.filter(|&(column, _)| !self.taken[column]);
        let mut ranked: Vec<_> = free.filter_map(|(column, name)| Some((column, time_name(name)?))).collect();
        ranked.sort_by_key(|&(column, (rank, _))| (rank, column));
        ranked.into_iter().map(|(column, (_, unit))| (column, unit)).collect()
    }
}
