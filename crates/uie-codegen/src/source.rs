//! Filling a language's template.
//!
//! In a template, `$KEY$` stands for a value. A line that starts with `?flag ` is kept only if that flag is set, and
//! one that starts with `!flag ` only if it is not. So the code has no empty array and no branch that cannot run.

use uie_linalg::{Matrix, View, column, vstack};
use uie_model::{Model, gate};

use crate::{Float, Gate, Language, Safeguards, Step, Target};

const LINE_WIDTH: usize = 108;
/// The gate counts a sample as at most this many deviations from its prediction, so that no square overflows.
const LARGEST_MISS: f64 = 1e9;

/// A step, laid out as the templates run it.
pub(crate) struct Listing<'a> {
    target: &'a Target,
    flags: Vec<&'static str>,
    values: Vec<(&'static str, String)>,
    /// The multiplications in a step.
    pub(crate) products: usize,
    /// The numbers in the constant arrays, and in the state.
    pub(crate) constants: usize,
    pub(crate) variables: usize,
    /// The size of a number.
    pub(crate) bytes: usize,
}

impl<'a> Listing<'a> {
    pub(crate) fn new(
        target: &'a Target,
        model: &Model,
        step: &Step,
        safeguards: &Safeguards,
        wait: usize,
    ) -> Self {
        let bytes = if target.float == Float::F32 { 4 } else { 8 };
        let mut listing = Self {
            target,
            flags: Vec::new(),
            values: Vec::new(),
            products: 0,
            constants: 0,
            variables: 0,
            bytes,
        };
        let shared = step.shared_rows();
        listing.add_sizes(step, shared, [safeguards.opening_samples(), wait]);
        listing.add_gains(step, shared);
        listing.add_start(step, safeguards);
        safeguards.gate.iter().for_each(|gate| listing.add_gate(gate));
        listing.add_levels(model, step);
        listing
    }

    fn flag(&mut self, flag: &'static str, is_set: bool) {
        self.flags.extend(is_set.then_some(flag));
    }

    fn value(&mut self, key: &'static str, value: impl ToString) {
        self.values.push((key, value.to_string()));
    }

    fn add_sizes(&mut self, step: &Step, shared: usize, [opening, wait]: [usize; 2]) {
        let Target { language, name, float, .. } = self.target;
        let sizes = step.sizes;
        self.value("name", name);
        self.value("NAME", name.to_uppercase());
        let real = match (language, float) {
            (Language::C, Float::F64) => "double",
            (Language::C, Float::F32) => "float",
            (Language::Rust, Float::F64) => "f64",
            (Language::Rust, Float::F32) => "f32",
        };
        self.value("real", real);
        let counts = [
            ("LAG", step.lag),
            ("OPENING", opening),
            ("WARM_UP", wait),
            ("STATES", sizes.states),
            ("INPUTS", sizes.inputs),
            ("UNKNOWN_INPUTS", sizes.unknown_inputs),
            ("OUTPUTS", sizes.outputs),
            ("ORDER", step.order()),
            ("NEWEST", step.memory().start - step.stride()),
            ("COLUMNS", step.memory().end),
            ("ROWS", step.gain.nrows() - shared),
            ("ESTIMATE", if shared > 0 { 0 } else { step.order() }),
            ("EXTRA", step.gain.nrows() - step.estimate().end),
            ("TAPS", step.taps.len()),
            ("ESTIMATED", sizes.estimated()),
        ];
        for (key, count) in counts {
            self.value(key, count);
            self.flag(key, count > 0);
        }
        self.flag("double", *float == Float::F64);
        self.flag("late", step.is_input_late);
        self.flag("increments", *float == Float::F32 && step.order() > 0);
        let late = if step.is_input_late { sizes.states } else { 0 };
        self.variables = step.memory().end + step.taps.len() * sizes.estimated() + late + 1;
    }

    fn add_gains(&mut self, step: &Step, shared: usize) {
        let is_single = self.target.float == Float::F32;
        let laid_out = |gain: &Matrix| {
            let gain = if is_single { step.incremental(gain) } else { gain.clone() };
            vstack(&[gain.get(..step.order(), ..), gain.get(step.order() + shared.., ..)])
        };
        let gain = laid_out(&step.gain);
        let columns = step.memory().end;
        self.products = gain.nrows() * columns;
        self.matrix("gain", gain.get(.., ..columns));
        self.vector_unless_zero("bias", gain.col_as_slice(columns));
        if !step.taps.is_empty() {
            let taps = vstack(&step.taps.iter().map(Matrix::as_ref).collect::<Vec<_>>());
            self.products += taps.nrows() * taps.ncols();
            self.matrix("taps", taps.as_ref());
        }
        let Some(law) = &step.switching else { return };
        self.products += law.effect.nrows() * law.effect.ncols();
        self.matrix("first_gain", laid_out(&law.first_gain).get(.., ..columns));
        self.matrix("effect", law.effect.as_ref());
        self.flag("switching", true);
        self.flag("relay", law.is_relay);
        self.flag("adapts", law.adaptation > 0.0);
        for (key, value) in [("limit", law.limit), ("adaptation", law.adaptation), ("headroom", law.headroom)]
        {
            self.value(key, self.number(value));
        }
    }

    fn add_start(&mut self, step: &Step, safeguards: &Safeguards) {
        let Some(opening) = &safeguards.opening else { return self.vector_unless_zero("start", &step.start) };
        self.vector_unless_zero("start", &opening.constant);
        self.matrix(
            "opening",
            vstack(&opening.gains.iter().map(Matrix::as_ref).collect::<Vec<_>>()).as_ref(),
        );
    }

    fn add_gate(&mut self, Gate { prediction, deviations, precision }: &Gate) {
        let p = deviations.len();
        self.flag("gate", true);
        self.products += p * (prediction.ncols() + p + 3);
        self.variables += 3 * p + 1;
        self.matrix("prediction", prediction.as_ref());
        self.matrix("precision", precision.as_ref());
        self.vector_unless_zero("deviations", deviations);
        self.vector_unless_zero("sentinels", &gate::SENTINELS);
        self.value("SENTINELS", gate::SENTINELS.len());
        self.value("LONGEST_RUN", gate::LONGEST_RUN);
        let numbers = [
            ("base", gate::BASE),
            ("per_sample", gate::PER_SAMPLE),
            ("level_weight", gate::ADAPTATION),
            ("sentinel_steps", gate::SENTINEL_STEPS),
            ("largest_miss", LARGEST_MISS),
        ];
        numbers.into_iter().for_each(|(key, value)| self.value(key, self.number(value)));
    }

    fn add_levels(&mut self, model: &Model, step: &Step) {
        if let Some(point) = model.operating_point() {
            self.vector_unless_zero("x_level", point.states());
            self.vector_unless_zero("y_level", point.outputs());
            self.vector_unless_zero("u_level", point.inputs());
            self.vector_unless_zero("d_level", point.unknown_inputs());
        }
        let places: Vec<String> = step.hidden.iter().map(usize::to_string).collect();
        self.flag("hidden", !places.is_empty());
        self.value("hidden", places.join(", "));
        self.value("HIDDEN", places.len());
    }

    /// The shortest literal that gives this number back.
    fn number(&self, value: f64) -> String {
        match (self.target.float, self.target.language) {
            (Float::F64, _) => format!("{value:?}"),
            (Float::F32, Language::C) => format!("{:?}f", value as f32),
            (Float::F32, Language::Rust) => format!("{:?}", value as f32),
        }
    }

    fn row(&mut self, values: View<'_>, indent: &str) -> String {
        let (open, close) = if self.target.language == Language::C { ('{', '}') } else { ('[', ']') };
        let numbers: Vec<String> = values.col(0).iter().map(|&value| self.number(value)).collect();
        self.constants += numbers.len();
        format!("{open}{}{close}", wrapped(&numbers.join(", "), LINE_WIDTH).join(&format!("\n {indent}")))
    }

    fn matrix(&mut self, key: &'static str, matrix: View<'_>) {
        let rows = (0..matrix.nrows())
            .map(|i| format!("    {},", self.row(matrix.subrows(i, 1).transpose(), "    ")));
        let text = rows.collect::<Vec<_>>().join("\n");
        self.value(key, text);
    }

    fn vector_unless_zero(&mut self, key: &'static str, values: &[f64]) {
        if values.iter().any(|&value| value != 0.0) {
            let text = self.row(column(values), "   ");
            self.value(key, text);
            self.flag(key, true);
        }
    }

    /// Each file's name and text. The first starts with the `banner`.
    pub(crate) fn files(&self, banner: &[String]) -> Vec<(String, String)> {
        let comment = |mark: &str| -> String {
            let lines = banner.iter().flat_map(|paragraph| wrapped(paragraph, LINE_WIDTH));
            lines.map(|line| format!("{}\n", format!("{mark} {line}").trim_end())).collect()
        };
        let name = &self.target.name;
        match self.target.language {
            Language::C => vec![
                (
                    format!("{name}.h"),
                    format!("/*\n{} */\n\n{}", comment(" *"), self.fill(include_str!("templates/step.h.in"))),
                ),
                (format!("{name}.c"), self.fill(include_str!("templates/step.c.in"))),
            ],
            Language::Rust => {
                vec![(
                    format!("{name}.rs"),
                    format!("{}\n{}", comment("//"), self.fill(include_str!("templates/step.rs.in"))),
                )]
            }
        }
    }

    /// The line without its conditions, if they all hold.
    fn kept<'t>(&self, line: &'t str) -> Option<&'t str> {
        let Some(rest) = line.strip_prefix(['?', '!']) else { return Some(line) };
        let (flag, rest) = rest.split_once(' ').unwrap_or((rest, ""));
        (self.flags.contains(&flag) == line.starts_with('?')).then(|| self.kept(rest))?
    }

    fn fill(&self, template: &str) -> String {
        let mut text = String::new();
        for line in template.lines().filter_map(|line| self.kept(line)) {
            for (k, part) in line.split('$').enumerate() {
                let value =
                    || self.values.iter().find(|(key, _)| *key == part).map_or(part, |(_, value)| value);
                text += if k % 2 == 0 { part } else { value() };
            }
            text.push('\n');
        }
        text
    }
}

/// `text` in lines that break at spaces. An indented text goes on further in.
fn wrapped(text: &str, width: usize) -> Vec<String> {
    let indent = if text.starts_with(' ') { "      " } else { "" };
    let mut lines = vec![String::new()];
    for word in text.split_inclusive(' ') {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() <= width || line.trim().is_empty() => *line += word,
            _ => lines.push(format!("{indent}{word}")),
        }
    }
    lines.iter().map(|line| line.trim_end().into()).collect()
}
